"""Alert rules and dashboards, against a real Prometheus."""

import gzip
import json
import subprocess
import urllib.parse
from http.client import HTTPConnection

import yaml
from harness import ROOT, free_port, request, wait_for

FILES = ROOT / "deploy/helm/pvtherm/files"


def test_every_alert_fires_stays_quiet_and_has_a_runbook_entry():
    cases = ROOT / "tests/deploy/alerts.yaml"
    subprocess.run(["promtool", "test", "rules", cases], check=True)
    for rule in yaml.safe_load((FILES / "alerts.yaml").read_text())["groups"][0]["rules"]:
        assert cases.read_text().count(f"alertname: {rule['alert']}") >= 2
        assert f"## {rule['alert']}\n" in (ROOT / "docs/runbook.md").read_text()


def test_every_dashboard_query_returns_data(stack, simulated):
    services = ingest, *_ = stack.configure((simulated / "fleet.toml").read_text()).start_all()
    config, port = yaml.safe_load((ROOT / "deploy/compose/prometheus.yaml").read_text()), free_port()
    config |= {"global": {"scrape_interval": "1s", "evaluation_interval": "1s"}, "rule_files": [str(FILES / "alerts.yaml")]}
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{service.port}" for service in services]}]
    (stack.folder / "prometheus.yaml").write_text(yaml.dump(config))
    flags = [
        f"--config.file={stack.folder}/prometheus.yaml",
        f"--storage.tsdb.path={stack.folder}/tsdb",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    stack.spawn(["prometheus", *flags], "prometheus")
    header, *rows = [line.split(",") for line in (simulated / "simulated.csv").read_text().splitlines()[: 4 * 720 * 5]]
    for row in rows:
        row[header.index("wind_speed")] = "0"  # So that there is a finding to show.
    ingest.send("\n".join(map(",".join, [header, *rows])))

    def has_data(query):
        status, text, _ = request(f"http://127.0.0.1:{port}/api/v1/query?" + urllib.parse.urlencode({"query": query}))
        return status == 200 and json.loads(text)["data"]["result"]

    panels = [panel for file in (FILES / "dashboards").iterdir() for panel in json.loads(file.read_text())["panels"]]
    assert len(panels) > 20
    for target in [target for panel in panels for target in panel["targets"]]:
        # Grafana makes the rate interval four times this, and otherwise takes a scrape for 15 s.
        assert "$__rate_interval" not in target["expr"] or target["interval"] == "60s"
        query = target["expr"].replace("$plant", "sim-hcpv-0001").replace("$__rate_interval", "1m").replace("$release", ".*")
        wait_for(lambda query=query: has_data(query), query, 60)


def test_metrics_are_compressed_for_a_scraper_that_takes_gzip(stack):
    connection = HTTPConnection("127.0.0.1", stack.configure().start("sink").ready().port)
    connection.request("GET", "/metrics", headers={"Accept-Encoding": "gzip"})
    reply = connection.getresponse()
    assert reply.headers["Content-Encoding"] == "gzip"
    assert b'pvtherm_ready{component="sink"}' in gzip.decompress(reply.read())

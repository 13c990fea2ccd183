"""What the chart renders. test_kubernetes.py installs it."""

import json
import subprocess

import deltalake
import kubernetes_validate
import pytest
import yaml
from harness import BINARY, HEADER, ROOF, ROOT, count, free_port, minutes, pvtherm, request, wait_for

pytestmark = pytest.mark.deploy
CHART, FULL = ROOT / "deploy/helm/pvtherm", ["-f", ROOT / "tests/deploy/full-values.yaml"]
CUSTOM = {"ScaledObject", "ServiceMonitor", "PrometheusRule"}


def helm(command, *flags, status=0):
    done = subprocess.run(["helm", command, CHART, "--kube-version", "1.33.0", *flags], capture_output=True, text=True, check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def render(*flags):
    return {
        (each["kind"], each["metadata"]["name"].split("-")[-1]): each
        for each in yaml.safe_load_all(helm("template", *flags).stdout)
        if each
    }


@pytest.mark.parametrize("flags", [[], FULL])
def test_the_chart_lints_and_its_manifests_are_valid(flags):
    helm("lint", "--strict", *flags)
    manifests = render(*flags)
    assert sum(kind == "Deployment" for kind, _ in manifests) == (3 if flags else 4), "serve needs a token that may read"
    for manifest in manifests.values():
        if manifest["kind"] not in CUSTOM:
            kubernetes_validate.validate(manifest, "1.33", strict=True)


def test_autoscaling_stops_at_the_partitions_and_mistakes_are_refused():
    manifests = render(*FULL)
    scaled = manifests["ScaledObject", "process"]["spec"]
    assert (scaled["maxReplicaCount"], scaled["triggers"][0]["metadata"]["consumerGroup"]) == (4, "pv.process")
    assert manifests["HorizontalPodAutoscaler", "sink"]["spec"]["maxReplicas"] == 4
    assert len(manifests["ConfigMap", "dashboards"]["data"]) == 3
    assert "replcas" in helm("template", "--set", "sink.replcas=1", status=1).stderr
    assert "needs a [[token]]" in helm("template", "--set", "fleet=# none", status=1).stderr


def test_scrapers_reach_only_metrics_and_keda_gets_names_that_it_can_resolve():
    manifests = render(*FULL, "--namespace", "solar", "--set-literal", "brokers=kafka:9092, b.example:9093,other")
    senders, scrapers = manifests["NetworkPolicy", "pvtherm"]["spec"]["ingress"]
    (container,) = manifests["Deployment", "ingest"]["spec"]["template"]["spec"]["containers"]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    assert (senders["ports"], [ports[port["port"]] for port in scrapers["ports"]]) == ([{"port": 8080}], [9100])
    weather = manifests["CronJob", "weather"]["spec"]["jobTemplate"]["spec"]["template"]["metadata"]["labels"]
    del weather["azure.workload.identity/use"]
    assert senders["from"] == [{"ipBlock": {"cidr": "192.0.2.0/24"}}, {"podSelector": {"matchLabels": weather}}]
    trigger = manifests["ScaledObject", "process"]["spec"]["triggers"][0]["metadata"]
    assert trigger["bootstrapServers"] == "kafka.solar.svc:9092,b.example:9093,other.solar.svc"


def test_every_pod_takes_the_usual_settings_and_a_stopped_service_has_no_autoscaler():
    manifests = render(*FULL, "--set", "process.replicas=0")
    jobs = [manifests["CronJob", job]["spec"]["jobTemplate"]["spec"] for job in ["reprocess", "compact", "publish", "weather"]]
    jobs.append(manifests["Job", "check"]["spec"])
    assert all(job["activeDeadlineSeconds"] > 0 for job in jobs)
    for pod in [owner["template"] for owner in [*jobs, *(manifests["Deployment", kind]["spec"] for kind in ["ingest", "process", "sink"])]]:
        assert pod["metadata"]["labels"]["azure.workload.identity/use"] == "true"
        assert pod["metadata"]["annotations"]["example/team"] == "solar"
        spec, volumes = pod["spec"], {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        assert (spec["serviceAccountName"], spec["priorityClassName"], spec["initContainers"][0]["name"]) == ("writer", "high", "first")
        assert spec["containers"][0]["image"] == "example/pvtherm@sha256:" + "0" * 64
        assert (volumes["scratch"]["emptyDir"], "trust" in volumes, "nodeAffinity" in spec["affinity"]) == (
            {"sizeLimit": "20Gi"},
            True,
            True,
        )
    assert manifests["Deployment", "process"]["spec"]["replicas"] == 0
    assert ("ScaledObject", "process") not in manifests
    service = manifests["Service", "ingest"]["spec"]
    assert (service["type"], [port["port"] for port in service["ports"]]) == ("LoadBalancer", [8080])
    (rule,) = manifests["Ingress", "pvtherm"]["spec"]["rules"]
    assert not any("/metrics".startswith(path["path"]) for path in rule["http"]["paths"])


def test_rules_see_only_their_release_and_watch_its_jobs(tmp_path):
    manifests = render(*FULL, "--namespace", "solar")
    (endpoint,) = manifests["ServiceMonitor", "pvtherm"]["spec"]["endpoints"]
    assert (endpoint["relabelings"][0]["replacement"], endpoint["metricRelabelings"][0]["action"]) == ("solar/release-name", "drop")
    (tmp_path / "rendered.yaml").write_text(yaml.dump(manifests["PrometheusRule", "pvtherm"]["spec"]))
    (tmp_path / "cases.yaml").write_text((ROOT / "tests/deploy/release-alerts.yaml").read_text())
    subprocess.run(["promtool", "test", "rules", tmp_path / "cases.yaml"], check=True)
    for text in manifests["ConfigMap", "dashboards"]["data"].values():
        dashboard = json.loads(text)
        assert dashboard["links"][-1]["url"] == "https://example.com/runbook"
        queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
        assert all(query.count("pvtherm_") == query.count('release=~"$release"') for query in queries)


def test_data_flows_with_the_rendered_arguments_environment_and_configuration(stack):
    stack.configure(ROOF + yaml.safe_load((CHART / "values.yaml").read_text())["fleet"])
    values = {
        "fleet": stack.config.read_text(),
        "coefficients": "version = 1\n[[fit]]\nplant = 'roof'\narray = 'a'\ncoefficients = { noct = 60 }",
        "brokers": stack.broker.address,
        "listenAddress": "127.0.0.1",
        "storage": {"url": str(stack.out)},
        "reprocess": {"parts": 2},
        "publish": {"enabled": True, "url": str(stack.folder / "delta")},
        "compact": {"enabled": True, "url": str(stack.folder / "compact")},
    } | {kind: {"port": free_port()} for kind in ["ingest", "process", "sink", "serve"]}
    for kind in ["ingest", "serve"]:
        values[kind]["metricsPort"] = free_port()
    (stack.folder / "values.yaml").write_text(yaml.dump(values))
    manifests, mount = render("-f", stack.folder / "values.yaml"), stack.folder / "config"
    mount.mkdir()
    for name, text in manifests["ConfigMap", "pvtherm"]["data"].items():
        (mount / name).write_text(text)

    def container(pod):
        """As the kubelet would start it, with the ConfigMap's mount and the Secret that the pod names."""
        (own,) = pod["spec"]["containers"]
        assert own["envFrom"] == [{"secretRef": {"name": "pvtherm"}}]
        return own, {each["name"]: each["value"].replace("/config", str(mount)) for each in own["env"]} | {"PVTHERM_TOKEN": "sesame"}

    services = {}
    for kind in ["ingest", "process", "sink", "serve"]:
        own, env = container(manifests["Deployment", kind]["spec"]["template"])
        services[kind] = stack.spawn([BINARY, *own["args"]], kind, own["ports"][0]["containerPort"], env).ready()
        ports = {port["name"]: port["containerPort"] for port in own["ports"]}
        probes = [own[f"{probe}Probe"]["httpGet"] for probe in ["startup", "liveness", "readiness"]]
        assert [request(f"http://127.0.0.1:{ports[probe['port']]}{probe['path']}")[0] for probe in probes] == [200] * 3
        assert request(f"http://127.0.0.1:{ports['metrics']}/v1/readings", HEADER)[0] == 404
    assert services["ingest"].post(HEADER + minutes(0, 120), headers={"Authorization": "Bearer sesame"})[0] == 200
    stack.wait_rows("hourly", 2, "round((temp_noct - temp_air) * 800 / irradiation) = 40")
    latest = f"{services['serve'].url}/v1/plants/roof/latest"
    wait_for(lambda: '"live":true,"arrays":[{' in request(latest, headers={"Authorization": "Bearer sesame"})[1], "live values")
    for job in ["reprocess", "compact", "publish"]:
        spec = manifests["CronJob", job]["spec"]["jobTemplate"]["spec"]
        own, env = container(spec["template"])
        assert spec.get("completionMode") == ("Indexed" if job == "reprocess" else None)
        for index in [{"JOB_COMPLETION_INDEX": str(index)} for index in range(spec.get("completions", 0))] or [{}]:
            pvtherm(*own["args"], env=env | index)
    assert deltalake.DeltaTable(stack.folder / "delta/hourly").to_pyarrow_table().num_rows == 2
    assert count(stack.folder / "compact", "hourly") == 2

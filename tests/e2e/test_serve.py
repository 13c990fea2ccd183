"""The read API: its rows and figures, its limits, and what a token can see."""

import csv
import io
import json
import shutil
import ssl

import jsonschema
import pytest
from harness import BINARY, HEADER, ROOF, ROOT, TABLES, Process, count, free_port, latest, minutes, pvtherm, request, sql, stored, wait_for
from served import AWKWARD, MARKUP, TOKENS, all_pages, ask, get, quoted

OPENAPI = json.loads((ROOT / "schemas/serve.openapi.json").read_text())
OWN = "sim-hcpv-0001"


@pytest.fixture(params=["run", "delta"])
def store(request, awkward, tmp_path):
    if request.param == "run":
        return awkward / "out"
    pvtherm("publish", "--from", awkward / "out", "--out", tmp_path / "delta")
    return tmp_path / "delta"


def test_the_list_has_the_figures_of_losses_and_is_searched_sorted_and_paged(awkward, store, serve):
    service = serve(awkward / "fleet.toml", store)
    for period in [{}, {"since": "2024-06-11", "until": "2024-06-25"}]:
        flags = [f"--{name}={date}" for name, date in period.items()]
        expected = json.loads(
            pvtherm("losses", "--config", awkward / "fleet.toml", "--from", awkward / "out", "--format", "json", *flags).stdout
        )
        query = "&".join(f"{name}={date}" for name, date in period.items())
        found = all_pages(service, f"/v1/plants?limit=3&{query}", "plants")
        for name in ["plant", "lost_kwh", "energy_kwh", "performance_ratio_all", "availability_energy", "findings", "since"]:
            assert [row[name] for row in found] == [row[name] for row in expected]
        own = get(service, f"/v1/plants/{quoted(AWKWARD)}?{query}")
        assert {name: own["total"][name] for name in expected[0]} == expected[0] and expected[0]["plant"] == AWKWARD
        assert get(service, f"/v1/plants?{query}")["total"]["energy_kwh"] == pytest.approx(sum(row["energy_kwh"] for row in expected))
    assert [row["plant"] for row in get(service, "/v1/plants?search=HCPV&sort=-plant")["plants"]] == ["sim-hcpv-0002", OWN]
    assert get(service, "/v1/plants?sort=-temp_rmse")["plants"][0]["plant"] == MARKUP


def test_pages_of_a_table_hold_each_row_once(awkward, store, serve):
    service = serve(awkward / "fleet.toml", store)
    for table in ["daily", "events", "coefficients", "rejects"]:
        rows = all_pages(service, f"/v1/tables/{table}?limit=7")
        assert len({json.dumps(row) for row in rows}) == len(rows) == count(awkward / "out", table) > 0
    hours = all_pages(service, f"/v1/tables/hourly?plant={quoted(AWKWARD)}&since=2024-06-09&until=2024-06-12&limit=50")
    where = f"plant = '{AWKWARD}' AND hour >= '2024-06-09' AND hour < '2024-06-13'"
    expected = sql(
        f"SELECT strftime(hour, '%Y-%m-%dT%H:%M:%SZ'), temp_estimate, valid FROM {stored(awkward / 'out', 'hourly')} WHERE {where} ORDER BY 1"
    )
    assert [(row["hour"], row["temp_estimate"], row["valid"]) for row in hours] == expected and len(hours) == 96
    _, text, headers = ask(service, "/v1/tables/daily?format=csv&limit=100")
    assert len(list(csv.DictReader(io.StringIO(text)))) == 100 and 'rel="next"' in headers["Link"]


def test_the_newest_stored_values_stand_in_without_a_broker(awkward, store, serve):
    reply = get(serve(awkward / "fleet.toml", store), f"/v1/plants/{quoted(MARKUP)}/latest")
    ((estimate,),) = sql(f"SELECT arg_max(temp_estimate, time) FROM {stored(awkward / 'out', 'flat_samples')} WHERE plant = '{MARKUP}'")
    (values,) = reply["arrays"]
    assert (reply["live"], values["temp_estimate"]) == (False, pytest.approx(estimate, abs=0.001))
    assert [(finding["kind"], finding["channel"]) for finding in values["findings"]] == [("offset", "temp_module")]


def test_the_sinks_corrections_replace_their_rows_and_text_stays_text_in_csv(stack, serve):
    ingest, _, _ = stack.configure(ROOF.replace("roof", "=1+1")).start_all()
    for first, last, samples in [(0, 30, 30), (30, 60, 60)]:
        ingest.send(HEADER + minutes(first, last, "=1+1"))
        stack.wait_rows("daily", 1, f"samples = {samples}")
    service = serve(stack.config, stack.out)
    assert count(stack.out, "daily") == 2 and sql(f"SELECT samples FROM {latest(stack.out, 'daily')}") == [(60,)]
    (row,) = csv.DictReader(io.StringIO(ask(service, "/v1/tables/daily?format=csv")[1]))
    assert (row["plant"], row["samples"]) == ("'=1+1", "60")


def test_replies_follow_the_openapi_file(awkward, serve):
    service = serve(awkward / "fleet.toml", awkward / "out")
    for path, described in OPENAPI["paths"].items():
        schema = described["get"]["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.validate(get(service, path.format(id=OWN, table="daily")), schema | {"components": OPENAPI["components"]})


def test_a_wrong_query_is_refused_with_its_cause(awkward, serve):
    service = serve(awkward / "fleet.toml", awkward / "out")
    refusals = {
        "/v1/tables/hourly?plnt=x": (400, '"plant"'),
        "/v1/tables/hourly?plant=a&plant=b": (400, "twice"),
        "/v1/tables/hourli": (404, "hourly"),
        "/v1/tables/hourly?since=yesterday": (400, "not a date"),
        "/v1/tables/hourly?since=2024-06-02&until=2024-06-01": (400, "after until"),
        "/v1/tables/hourly?limit=9999999": (400, "from 1 to 20000"),
        "/v1/tables/hourly?after=x": (400, "earlier reply"),
        "/v1/tables/readings?format=csv": (400, "choose fewer dates"),
        "/v1/plants?sort=lost_kw": (400, "lost_kwh"),
        f"/v1/plants/{OWN}/series?array=b": (404, "no such array"),
    }
    for path, (status, cause) in refusals.items():
        reply = ask(service, path)
        assert reply[0] == status and cause in json.loads(reply[1])["error"], path
    assert request(service.url + "/v1/tables/daily", "rows")[0] == 405
    assert service.total("pvtherm_serve_requests_total", status="400") == 8


def test_no_route_gives_a_token_anything_of_another_plant(awkward, store, serve, tmp_path):
    """Its replies are those of a service that has no other plant."""
    header, *rows = (awkward / "in.csv").read_text().splitlines()
    (tmp_path / "own.csv").write_text("\n".join([header, *(row for row in rows if OWN in row)]))
    own_plant = next(part for part in (awkward / "fleet.toml").read_text().split("[[plant]]") if f'"{OWN}"' in part)
    before_plants = (awkward / "fleet.toml").read_text().split("[[plant]]")[0]
    (tmp_path / "own.toml").write_text(f"{before_plants}[[plant]]{own_plant}{TOKENS}")
    pvtherm("run", "--config", tmp_path / "own.toml", "--out", tmp_path / "own", tmp_path / "own.csv")
    shared, alone = serve(awkward / "tokens.toml", store), serve(tmp_path / "own.toml", tmp_path / "own")
    get(shared, "/v1/plants", "all")  # What it keeps of this must not reach the other token.

    plants = [OWN, "sim-hcpv-0002", "sim-hcpv-000", quoted(MARKUP)]
    paths = [path.format(id=plant) for path in OPENAPI["paths"] if "{id}" in path for plant in plants]
    paths += [f"/v1/plants/-/latest?plant={plant}" for plant in plants]
    paths += [f"/v1/plants?{query}" for query in ["", "search=0002", "search=sim", "sort=-energy_kwh", "offset=1", "since=2024-06-10"]]
    queries = ["", "since=2024-06-10&until=2024-06-10&format=csv", *(f"plant={plant}" for plant in plants)]
    paths += [f"/v1/tables/{table}?limit=900&{query}" for table in {*TABLES, "rejects"} for query in queries]

    def seen(service, path):
        status, text, headers = ask(service, path, "one")
        return status, json.loads(text) | {"made": None} if "json" in headers["Content-Type"] else text

    for path in paths:
        assert seen(shared, path) == seen(alone, path), path
        assert [ask(shared, path, token)[0] for token in [None, "wrong", "writer"]] == [401] * 3
    assert [row["plant"] for row in get(shared, "/v1/plants", "one")["plants"]] == [OWN]
    assert ask(shared, "/v1/plants/sim-hcpv-0002/latest", "one")[0] == 404 and ask(shared, "/v1/tables/rejects", "one")[0] == 403
    assert all("sim-hcpv" not in ask(shared, path)[1] for path in ["/", "/metrics", "/readyz"])


def test_a_reading_token_cannot_write_and_a_withdrawn_one_stops_working(stack, awkward, serve):
    ingest = stack.configure(ROOF + TOKENS).start("ingest").ready()
    assert [ingest.post(HEADER + minutes(0, 5), headers={"Authorization": f"Bearer {token}"})[0] for token in ["all", "writer"]] == [
        401,
        200,
    ]
    service = serve(stack.config, awkward / "out")
    assert get(service, "/v1/plants", "all")["count"] == 1
    stack.configure(ROOF)
    wait_for(lambda: ask(service, "/v1/plants", "all")[0] == 401, "the withdrawal")
    assert ask(service, "/v1/plants")[0] == 401


def test_it_needs_a_reader_beyond_loopback_and_speaks_tls(awkward, certificate, tmp_path):
    refused = pvtherm("serve", "--config", awkward / "fleet.toml", "--from", awkward / "out", "--listen", "0.0.0.0:0", status=2)
    assert "--allow-anonymous" in refused.stderr
    tls = f"[http]\ntls_certificate = '{certificate / 'cert.pem'}'\ntls_key = '{certificate / 'key.pem'}'\n"
    (tmp_path / "fleet.toml").write_text(ROOF + tls)
    port = free_port()
    command = [BINARY, "serve", "--config", tmp_path / "fleet.toml", "--from", awkward / "out", "--listen", f"127.0.0.1:{port}"]
    service, context = Process(command, tmp_path / "serve.log"), ssl.create_default_context(cafile=certificate / "cert.pem")
    try:
        assert '"roof"' in wait_for(
            lambda: (reply := request(f"https://127.0.0.1:{port}/v1/plants", context=context))[0] == 200 and reply[1], "a reply"
        )
    finally:
        service.kill()


def test_a_damaged_file_gives_an_error_and_no_figure(awkward, tmp_path, serve):
    shutil.copytree(awkward / "out/daily", tmp_path / "daily")
    next((tmp_path / "daily").rglob("*.parquet")).write_text("damaged")
    service = serve(awkward / "fleet.toml", tmp_path)
    status, text, _ = ask(service, "/v1/plants")
    assert status == 503 and "parquet" not in text and ".parquet" in service.log.read_text()

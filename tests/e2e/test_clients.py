"""What real senders do: Telegraf's batches, MQTT sessions and logins, and certificates that are renewed."""

import json
import shutil
import ssl
import subprocess

import pytest
from harness import BINARY, HEADER, ROOF, count, free_port, request, sql, stored, wait_for
from influxdb_client import InfluxDBClient
from mqtt import Mosquitto, subscribed

START = 1717200000
BARE = "[[source]]\nid = 'bare'\ntopic = 'site/{plant}/{array}/{channel}'\n"


def reading(minute):
    return json.dumps({"time": START + 60 * minute, "plant": "roof", "temp_air": 20})


def make_certificate(folder, name, key="rsa:2048"):
    """Self-signed, with its key in the older form for its kind: PKCS #1 or SEC 1."""
    chain, secret = folder / f"{name}.crt", folder / f"{name}.key"
    make = f"openssl req -x509 -newkey {key} -nodes -days 2 -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", folder / "new.key", "-out", chain], check=True, capture_output=True)
    subprocess.run(["openssl", "pkey", "-traditional", "-in", folder / "new.key", "-out", secret], check=True)
    assert "BEGIN PRIVATE KEY" not in secret.read_text()
    return chain, secret


def test_line_protocol_keeps_its_own_stamps_in_any_unit_and_its_strings_whole(stack):
    source = (
        "[[source]]\nid = 'log'\nplant = 'roof'\ntime = { column = 'Date', format = '%d.%m.%Y %H:%M' }\nchannels = { temp_air = 'T' }\n"
    )
    ingest, *_ = stack.configure(ROOF + source).start_all()
    lines = [f"pv T={hour} {(START + 3600 * hour) * unit}" for hour, unit in enumerate([10**9, 10**6, 1000, 1])]
    lines.append(f'pv note="one\ntwo",T=4 {START + 3600 * 4}')
    assert ingest.post("\n".join(lines), "/write?db=log")[0] == 204
    status, text, _ = ingest.post(f"pv T=9 {START}", "/write?db=log&precision=ns")
    assert (status, "lies in 1970" in text) == (400, True)
    stack.wait_rows("readings", 5, f"epoch(time) = {START} + 3600 * temp_air")
    assert count(stack.out, "readings") == 5


@pytest.mark.parametrize("path", ["/write?db=pv", "/api/v2/write?bucket=pv"])
def test_a_scoped_sender_loses_only_the_lines_for_other_plants(stack, path):
    ingest, *_ = stack.configure(ROOF + ROOF.replace("roof", "barn") + "[[token]]\nsecret = 'sesame'\nplants = ['roof']\n").start_all()
    body = "\n".join(f"pv,plant={plant} temp_air=20 {START}" for plant in ["barn", "roof", "rooof"])
    assert ingest.post(body, path, headers={"Authorization": "Token sesame"})[0] == 204
    stack.wait_rows("rejects", 2)
    stack.wait_rows("readings", 1)
    assert count(stack.out, "readings", "plant = 'roof'") == 1
    with InfluxDBClient(url=ingest.url, token="sesame") as client, pytest.deprecated_call():
        assert client.health().status == "pass"


def test_a_renewed_certificate_is_served_without_a_restart(stack):
    first = make_certificate(stack.folder, "first")
    second = make_certificate(stack.folder, "second", "ec -pkeyopt ec_paramgen_curve:P-256")
    served = [shutil.copy(file, file.with_stem("served")) for file in first]
    ingest = stack.configure(ROOF + f"[http]\ntls_certificate = '{served[0]}'\ntls_key = '{served[1]}'\n").start("ingest")

    def is_served(chain):
        return request(f"https://127.0.0.1:{ingest.port}/healthz", context=ssl.create_default_context(cafile=chain))[0] == 200

    wait_for(lambda: is_served(first[0]), "the first certificate")
    shutil.copy(second[0], served[0])
    wait_for(lambda: is_served(first[0]) and "the old one stays" in ingest.log.read_text(), "a refusal of the half-renewed pair")
    shutil.copy(second[1], served[1])
    wait_for(lambda: is_served(second[0]), "the second certificate")


def test_mqtt_logs_in_by_certificate_and_trusts_a_whole_bundle(stack):
    server, client, other = [make_certificate(stack.folder, name) for name in ["server", "client", "other"]]
    port, bundle = free_port(), stack.folder / "bundle.pem"
    bundle.write_text(other[0].read_text() + server[0].read_text())
    listener = f"listener {port} 127.0.0.1\ncertfile {server[0]}\nkeyfile {server[1]}\ncafile {client[0]}\n"
    publish = Mosquitto(stack, listener + "require_certificate true\nuse_identity_as_username true\n")
    section = f"[mqtt]\nport = {port}\ntopics = ['pv/json']\ntls = true\nca_file = '{bundle}'\n"
    ingest = stack.configure(ROOF + section + f"tls_certificate = '{client[0]}'\ntls_key = '{client[1]}'\n").start("ingest").ready()
    publish("pv/json", reading(0))
    wait_for(lambda: ingest.total("pvtherm_ingest_rows_total", outcome="accepted") == 1, "the message")


@pytest.mark.parametrize(("fault", "words"), [("login", "NotAuthorized"), ("filter", "no valid topic filter")])
def test_an_mqtt_input_that_does_not_work_says_so(stack, fault, words):
    closed = free_port()
    publish = Mosquitto(stack, f"listener {closed} 127.0.0.1\nallow_anonymous false\n")
    port, topics = (closed, ["pv/json"]) if fault == "login" else (publish.port, ["pv/json", "pv/#/x"])
    ingest = stack.configure(ROOF + f"[mqtt]\nport = {port}\ntopics = {topics}\n").start("ingest")
    wait_for(lambda: words in ingest.log.read_text(), "the cause")
    assert (request(f"{ingest.url}/readyz")[0], [sample.value for sample in ingest.samples("pvtherm_ingest_input_up")]) == (503, [0])
    if fault == "filter":
        publish("pv/json", reading(0))
        wait_for(lambda: ingest.total("pvtherm_ingest_rows_total", outcome="accepted") == 1, "the valid filter's message")


def test_bare_values_never_collapse_and_line_protocol_is_not_taken_for_one(stack, mosquitto):
    single = "[[source]]\nid = 'single'\nplant = 'roof'\ntopic = 'wind'\nchannels = { wind_speed = 'w' }\n"
    ingest, *_ = stack.configure(ROOF + BARE + single + mosquitto.section + "client_id = 'one'\n").start_all()
    mosquitto("wind", f"station w=3.5 {START * 10**9}")
    stack.wait_rows("readings", 1, f"wind_speed = 3.5 AND epoch(time) = {START}")
    mosquitto("site/roof/a/temp_air", "1", "2", "3")
    stack.wait_rows("readings", 3, "temp_air IN (1, 2, 3)")
    assert ingest.stop() == 0
    mosquitto("site/roof/a/temp_air", "4", "4", "5")
    stack.start("ingest")
    stack.wait_rows("rejects", 3, "reason LIKE '%may have waited at the broker%'")
    assert sql(f"SELECT raw FROM {stored(stack.out, 'rejects')} ORDER BY raw") == [("4",), ("4",), ("5",)]


@pytest.mark.parametrize("is_restarted", [False, True])
def test_a_removed_mqtt_topic_is_unsubscribed(stack, is_restarted):
    publish = Mosquitto(stack, "log_type unsubscribe\n")
    section = publish.section + "client_id = 'one'\n"
    ingest = subscribed(stack.configure(ROOF + BARE + section).start("ingest"))
    if is_restarted:
        assert ingest.stop() == 0
    stack.configure(ROOF + section)
    if is_restarted:
        ingest = subscribed(stack.start("ingest"))
        publish("site/roof/a/temp_air", "1")
    wait_for(lambda: "one site/+/+/+" in publish.process.log.read_text(), "the end of the subscription")
    publish("site/roof/a/temp_air", "2")
    publish("pv/json", reading(0))
    wait_for(lambda: ingest.total("pvtherm_ingest_rows_total", outcome="accepted") == 1, "the other topic's message")
    assert ingest.total("pvtherm_ingest_rows_total", outcome="rejected") == is_restarted


def test_control_characters_are_escaped_in_what_is_printed(tmp_path):
    (tmp_path / "fleet.toml").write_text(ROOF)
    file = tmp_path / "in\x1b[2J.csv"
    file.write_text(HEADER.replace("\n", ",\x1b]0;x\x07\n") + "\x1b[31m,roof,a,1,1,1,1,1\n2024-06-01T00:00Z,roof,a,\x9b1,1,1,1,1\n")
    config = ["--config", tmp_path / "fleet.toml"]
    for arguments in [["check", *config], ["run", *config, "--out", tmp_path / "out"], ["init"]]:
        done = subprocess.run([BINARY, *arguments, file], capture_output=True, text=True, check=False)
        assert "[2J" in done.stdout + done.stderr
        assert not set("\x1b\x07\x9b") & set(done.stdout + done.stderr), arguments

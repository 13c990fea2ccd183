"""The live inputs, with their real clients. Each is killed midway and must lose nothing that it acknowledged."""

import gzip
import io
import json
import socket
import ssl
import threading
import time
import zipfile

import jsonschema
import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic
from harness import HEADER, ROOF, ROOT, count, free_port, is_listening, minutes, request, sql, stored, wait_for
from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.client.write_api import SYNCHRONOUS
from mqtt import subscribed

START = 1717200000
TOKENS = ROOF + ROOF.replace("roof", "barn") + "[[token]]\nsecret = 'sesame'\nplants = ['r*']\n"


def reading(number, **more):
    return json.dumps({"time": START + 60 * number, "plant": "roof", "array": "a", "poa_global": number % 900, "temp_air": 20} | more)


def wait_points(stack, expected):
    """Waits for this many distinct readings; a crash may have stored some a second time, as late."""
    wait_for(
        lambda: count(stack.out, "readings") and sql(f"SELECT count(DISTINCT time) FROM {stored(stack.out, 'readings')}")[0][0] >= expected,
        "all",
    )
    assert count(stack.out, "readings", "NOT late") <= expected


def test_http_counts_and_explains_and_follows_its_openapi_file(stack):
    source = "[[source]]\nid = 'log'\nplant = 'roof'\ntime = { column = 'T' }\nchannels = { temp_air = { column = 'F', unit = 'F' } }\n"
    ingest, *_ = stack.configure(ROOF + source).start_all()
    body = "\n".join([reading(0), reading(1, plant="nowhere"), "{broken", reading(2, time=int(time.time()) + 7200)])
    status, text, _ = ingest.post(gzip.compress(body.encode()), headers={"Content-Encoding": "gzip"})
    account, described = json.loads(text), json.loads((ROOT / "schemas/openapi.json").read_text())["components"]["schemas"]
    jsonschema.validate(account, described["Account"])
    jsonschema.validate(json.loads(reading(0)), described["Reading"])
    assert (status, account["accepted"], [reject["line"] for reject in account["rejects"]]) == (200, 1, [2, 3, 4])
    assert "ahead of the clock" in account["rejects"][2]["reason"]
    assert ingest.send("T;F\n2024-06-01 00:01;68,0\n", "/v1/readings?source=log")["accepted"] == 1
    status, text, _ = ingest.post("x", "/v1/readings?source=lgo")
    assert status == 400
    jsonschema.validate(json.loads(text), described["Error"])
    stack.wait_rows("readings", 2, "temp_air = 20")
    stack.wait_rows("rejects", 3)


def test_influx_clients_only_change_their_url(stack):
    ingest, *_ = stack.configure(TOKENS).start_all()
    point = Point("pv data").tag("plant", "roof").tag("array", "a").tag("note", "a, b=c").field("poa_global", 800).field("temp_air", 20.5)
    with InfluxDBClient(url=ingest.url, token="sesame", org="any", enable_gzip=True) as client:
        assert client.ping()
        client.write_api(SYNCHRONOUS).write("any", record=point.field("text", 'say "hi"').time(START, WritePrecision.S))
        client.write_api(SYNCHRONOUS).write("any", record=point.time((START + 60) * 10**9))
    assert ingest.post("q=CREATE DATABASE pv", "/query")[0] == 200
    line = f"pv,plant=roof,array=a poa_global=800i,temp_air=20.5,wind_speed=NaN {(START + 120) * 1000}"
    assert ingest.post(line, "/write?db=pv&precision=ms&u=any&p=sesame")[0] == 204
    stack.wait_rows("readings", 3, f"poa_global = 800 AND temp_air = 20.5 AND epoch(time) - {START} IN (0, 60, 120)")


def test_tokens_tls_and_the_loopback_default(stack, certificate):
    exposed = stack.spawn(
        [stack.configure().start("ingest").child.args[0], "ingest", "--config", stack.config, "--listen", "0.0.0.0:1"], "exposed"
    )
    assert exposed.child.wait(30) == 2
    assert "--allow-anonymous" in exposed.log.read_text()
    stack.configure(TOKENS + f"[http]\ntls_certificate = '{certificate}/cert.pem'\ntls_key = '{certificate}/key.pem'\n")
    ingest, context = stack.start("ingest"), ssl.create_default_context(cafile=certificate / "cert.pem")
    ingest.url = ingest.url.replace("http", "https")
    wait_for(lambda: request(f"{ingest.url}/readyz", context=context)[0] == 200, "TLS")

    def status(body, token):
        return ingest.post(body, headers={"Authorization": f"Bearer {token}"} if token else {}, context=context)[0]

    assert [status(reading(0), token) for token in [None, "sesam", "sesame"]] == [401, 401, 200]
    assert status(reading(1) + "\n" + reading(1, plant="barn"), "sesame") == 403
    assert "sesame" not in ingest.log.read_text()


def test_limits_are_refused_with_their_cause(stack):
    ingest = (
        stack.configure(ROOF + "[http]\nmax_body_mib = 2\nmax_expanded_mib = 4\nmax_requests = 2\nread_timeout = '2s'\n")
        .start("ingest")
        .ready()
    )
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 50_000_000)
    for body, status, words in [
        (gzip.compress((HEADER + "\n" * 50_000_000).encode()), 413, "max_expanded_mib"),
        (workbook.getvalue(), 413, "max_expanded_mib"),
        (HEADER + "x\n" * 200_000, 413, "cannot be read"),
        (HEADER + "x" * 1_500_000, 400, "longer than 1 MiB"),
        ("time," * 20_000 + "\n", 400, "10000 columns"),
        ('{"a":' * 5000 + "1" + "}" * 5000, 400, "levels deep"),
    ]:
        found, text, _ = ingest.post(body)
        assert (found, words in text) == (status, True), text

    def begin_upload(length, headers=""):
        client = socket.create_connection(("127.0.0.1", ingest.port), timeout=30)
        client.sendall(f"POST /v1/readings HTTP/1.1\r\nHost: x\r\n{headers}Content-Length: {length}\r\n\r\ntime".encode())
        return client

    def hold_a_slot():
        """The server says "continue" once the upload has its slot, so that no later request can overtake it."""
        client = begin_upload(100, "Expect: 100-continue\r\n")
        assert b" 100 " in client.recv(1000)
        return client

    with begin_upload(3 << 20) as oversized:
        assert b" 413 " in oversized.recv(1000)
    with hold_a_slot() as first, hold_a_slot() as second:
        assert wait_for(lambda: (reply := ingest.post(reading(0)))[0] == 503 and reply[2]["Retry-After"], "a refusal") == "5"
        assert b" 408 " in first.recv(1000)
        assert b" 408 " in second.recv(1000)
    assert ingest.send(reading(0))["accepted"] == 1


def test_an_absent_broker_is_503(stack):
    ingest = stack.configure().start("ingest", brokers=f"127.0.0.1:{free_port()}")
    wait_for(lambda: is_listening(ingest.port), "ingest")
    status, _, headers = ingest.post(f"pv,plant=roof temp_air=1 {START}", "/write?precision=s")
    assert (status, headers["Retry-After"], request(f"{ingest.url}/readyz")[0]) == (503, "5", 503)


@pytest.mark.parametrize("path", ["/v1/readings", "/write?precision=s"])
def test_killing_http_loses_nothing_acknowledged(stack, path):
    ingest, *_ = stack.configure().start_all()
    acknowledged = []

    def post(first):
        for n in range(first, 5000, 4):
            if ingest.post(reading(n) if "v1" in path else f"pv,plant=roof temp_air=1 {START + 60 * n}", path)[0] not in (200, 204):
                return
            acknowledged.append(START + 60 * n)

    senders = [threading.Thread(target=post, args=[first]) for first in range(4)]
    for sender in senders:
        sender.start()
    wait_for(lambda: len(acknowledged) > 100, "some uploads")
    ingest.kill()
    for sender in senders:
        sender.join()
    stack.wait_rows("readings", len(acknowledged), f"epoch(time) IN {tuple(acknowledged)}")


def test_mqtt_patterns_and_retained_values(stack, mosquitto):
    mosquitto("site/roof/a/temp_air", "-5", retain=True)
    source = "[[source]]\nid = 'bare'\ntopic = 'site/{plant}/{array}/{channel}'\n"
    subscribed(stack.configure(ROOF + source + mosquitto.section).start_all()[0])
    mosquitto("site/roof/a/temp_air", "21.5")
    mosquitto("site/nowhere/a/temp_air", "1")
    stack.wait_rows("readings", 1, "temp_air = 21.5 AND \"array\" = 'a' AND time > now() - INTERVAL 10 MINUTE")
    stack.wait_rows("rejects", 1)
    assert count(stack.out, "readings") == 1


def test_killing_mqtt_loses_nothing(stack, mosquitto):
    ingest = subscribed(stack.configure(ROOF + mosquitto.section + "client_id = 'one'\n").start_all()[0])
    publisher = threading.Thread(target=mosquitto, args=["pv/json", *map(reading, range(4000))])
    publisher.start()
    assert wait_for(lambda: ingest.total("pvtherm_ingest_rows_total"), "some messages") < 4000
    ingest.kill()
    publisher.join()
    mosquitto("pv/json", reading(4000))
    stack.start("ingest")
    wait_points(stack, 4001)


def test_mqtt_replicas_share_a_subscription(stack, mosquitto):
    stack.configure(ROOF + mosquitto.section + "share = 'pvtherm'\n")
    replicas = [subscribed(stack.start("ingest", env={"HOSTNAME": name})) for name in ["one", "two"]]
    mosquitto("pv/json", *map(reading, range(200)))
    wait_for(lambda: sum(replica.total("pvtherm_ingest_rows_total") for replica in replicas) >= 200, "the messages")
    assert [replica.total("pvtherm_ingest_rows_total") for replica in replicas] == [100, 100]


def test_killing_the_topic_input_loses_and_repeats_nothing(stack):
    topic, admin = f"{stack.prefix}-theirs", AdminClient({"bootstrap.servers": stack.broker.address})
    admin.create_topics([NewTopic(topic, 2)])[topic].result(30)
    producer = Producer({"bootstrap.servers": stack.broker.address})

    def produce(numbers):
        for n in numbers:
            producer.produce(
                topic, reading(n) if n % 2 else f"pv,plant=roof,array=a poa_global={n % 900} {(START + 60 * n) * 10**9}", "roof"
            )
        assert producer.flush(30) == 0

    producer.produce(topic, "nonsense", "roof")
    produce(range(1000))
    ingest, processor, _ = stack.configure().start_all("--topic", topic)
    for first in [1000, 3000]:
        wait_for(lambda replica=ingest: replica.total("pvtherm_ingest_rows_total"), "a commit")
        produce(range(first, first + 1000))
        time.sleep(0.15)
        ingest.kill()
        produce(range(first + 1000, first + 2000))
        ingest = stack.start("ingest", "--topic", topic)
    stack.wait_rows("readings", 5000)
    assert count(stack.out, "rejects") == 1
    assert processor.total("pvtherm_process_readings_total", outcome="duplicate") == 0


def test_a_watched_folder_follows_growth_rotation_and_restarts(stack):
    folder = stack.folder / "ftp"
    folder.mkdir()
    file, half_written = folder / "logger.csv", minutes(100, 101)
    file.write_text(HEADER + minutes(0, 100) + half_written[:-2])
    ingest, *_ = stack.configure().start_all("--watch", folder)
    stack.wait_rows("readings", 100)
    with file.open("a") as growing:
        growing.write(half_written[-2:] + minutes(101, 200))
    stack.wait_rows("readings", 200)
    ingest.kill()
    with file.open("a") as growing:
        growing.write(minutes(200, 250))
    file.rename(folder / "logger-1.csv")
    file.write_text(HEADER + minutes(250, 300))
    (folder / "again.csv").write_text(HEADER + minutes(0, 200))
    (folder / "drop.csv.gz").write_bytes(gzip.compress((HEADER + minutes(300, 400)).encode()))
    ingest = stack.start("ingest", "--watch", folder)
    stack.wait_equal(stack.batch(HEADER + minutes(0, 400)), ["readings", "rejects"])
    assert ingest.total("pvtherm_ingest_rows_total") == 200

    (folder / "large.csv").write_text(HEADER + minutes(400, 40_000))
    deadline = time.monotonic() + 60
    while ingest.total("pvtherm_ingest_rows_total") == 200 and time.monotonic() < deadline:
        pass
    ingest.kill()
    stack.start("ingest", "--watch", folder)
    wait_points(stack, 40_000)

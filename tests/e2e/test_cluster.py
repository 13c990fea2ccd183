"""Kafka as it is in production: with quotas, expiry, topics made by others, open transactions and OIDC."""

import base64
import contextlib
import http.server
import json
import os
import subprocess
import threading
import time

import pytest
from cluster import Cluster
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic
from harness import HEADER, ROOT, Broker, Stack, count, free_port, minutes, pvtherm, request, wait_for
from kafka_admin import administer, fails_with, set_quota, their_topic

LINE = "pv,plant=roof,array=a poa_global=800 {}"


def configure_topic(stack, topic, name, value):
    entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", f"{stack.prefix}.{topic}", incremental_configs=[entry])
    administer(stack, lambda admin: admin.incremental_alter_configs([resource]))


def transactional(stack):
    producer = Producer({"bootstrap.servers": stack.broker.address, "transactional.id": f"{stack.prefix}-other"})
    producer.init_transactions(60)
    producer.begin_transaction()
    return producer


def status(service, path):
    return request(service.url + path)[0]


def test_a_fleet_wide_edit_goes_through_under_a_producer_quota(stack):
    """The snapshots of all plants are several times what the quota lets through in one transaction's time."""
    plants = int(os.environ.get("PVTHERM_PLANTS", "300"))
    pvtherm("simulate", "--out", stack.folder, "--flat", plants, "--hcpv", 0, "--days", 15, "--step", "30m")
    fleet = stack.config.read_text()
    header, *rows = (stack.folder / "simulated.csv").read_text().splitlines(keepends=True)
    client = f"[kafka.properties]\n'client.id' = '{stack.prefix}'"
    ingest = stack.configure(fleet, source_timeout="1h").start("ingest").ready()
    processor = stack.configure(fleet, source_timeout="1h", kafka=client).start("process").ready()
    ingest.send(header + "".join(rows[: -12 * plants]))
    wait_for(lambda: processor.total("pvtherm_process_rows_total", table="daily") >= 13 * plants, "the calibration")
    set_quota(stack.broker.port, stack.prefix, 500 * plants)
    renamed = fleet.replace('module = "sim-flat" }]', 'module = "sim-flat" }, { id = "b", module = "sim-flat" }]')
    stack.configure(renamed, source_timeout="1h", kafka=client)
    hours = processor.total("pvtherm_process_rows_total", table="hourly")
    wait_for(lambda: all("loaded the changed" in service.log.read_text() for service in [ingest, processor]), "the edit")
    ingest.send(header + "".join(rows[-12 * plants :]))
    wait_for(lambda: processor.total("pvtherm_process_rows_total", table="hourly") >= hours + 5 * plants, "more hours", 240)
    assert status(processor, "/healthz") == 200


def test_a_processor_that_can_commit_nothing_is_unhealthy(stack):
    stack.configure(partitions=1)
    stack.config.write_text(stack.config.read_text().replace("transaction_timeout = '5s'", "transaction_timeout = '1s'"))
    ingest, processor, _ = stack.start_all()
    configure_topic(stack, "state", "max.message.bytes", "100")
    ingest.send(HEADER + minutes(0, 120))
    wait_for(lambda: status(processor, "/healthz") == 503, "ill health")
    assert status(processor, "/readyz") == 503
    assert processor.total("pvtherm_stalled_seconds") >= 12
    configure_topic(stack, "state", "max.message.bytes", "1048588")
    stack.wait_rows("hourly", 2)
    wait_for(lambda: status(processor, "/healthz") == status(processor, "/readyz") == 200, "health")


@pytest.mark.parametrize("ending", ["marker", "tombstone"])
def test_an_idle_topic_may_expire_whatever_it_ends_with(stack, ending):
    topic = their_topic(stack)
    producer = transactional(stack) if ending == "marker" else Producer({"bootstrap.servers": stack.broker.address})
    producer.produce(topic, LINE.format(1717200000), "roof")
    if ending == "marker":
        producer.commit_transaction(60)
    else:
        producer.produce(topic, None, "roof")
        assert producer.flush(30) == 0
    ingest = stack.configure().start("ingest", "--topic", topic).ready()
    group = Consumer({"bootstrap.servers": stack.broker.address, "group.id": f"{stack.prefix}.ingest.{topic}"})
    wait_for(lambda: group.committed([TopicPartition(topic, 0)], 30)[0].offset == 2, "a commit at the end of the log")
    group.close()
    assert ingest.stop() == 0
    administer(stack, lambda admin: admin.delete_records([TopicPartition(topic, 0, OFFSET_END)]))
    assert stack.start("ingest", "--topic", topic).ready().total("pvtherm_ingest_unread_total") == 0


def test_a_missing_topic_or_folder_is_told_and_stops_no_other_input(stack):
    topic, folder = f"{stack.prefix}-later", stack.folder / "later"
    ingest = stack.configure().start("ingest", "--topic", topic, "--watch", folder)
    wait_for(lambda: all(words in ingest.log.read_text() for words in ["does not exist", str(folder)]), "both causes")
    wait_for(lambda: status(ingest, "/readyz?input=http") == 200, "uploads")
    assert (status(ingest, "/readyz"), [sample.value for sample in ingest.samples("pvtherm_ingest_input_up")]) == (503, [0, 0])
    assert ingest.send(HEADER + minutes(0, 5))["accepted"] == 5
    folder.mkdir()
    administer(stack, lambda admin: admin.create_topics([NewTopic(topic, 1)]))
    assert ingest.ready().total("pvtherm_ingest_input_up") == 2


def test_a_sink_without_offsets_lists_before_it_joins_and_goes_on_past_expired_rows(stack):
    ingest, processor, sink = stack.configure(partitions=1).start_all()
    ingest.send(HEADER + minutes(0, 120))
    stack.wait_rows("daily", 1)
    assert processor.stop() == sink.stop() == 0
    administer(stack, lambda admin: admin.delete_consumer_groups([f"{stack.prefix}.sink"]))
    administer(stack, lambda admin: admin.delete_records([TopicPartition(f"{stack.prefix}.table.daily", 0, OFFSET_END)]))
    stack.start("process").ready()
    log = stack.start("sink").ready().log.read_text()
    assert log.rindex("the stored files are listed") < log.index("assigned")
    ingest.send(HEADER + minutes(120, 240))
    stack.wait_rows("daily", 2)
    stack.wait_rows("hourly", 4)


@pytest.mark.parametrize(
    ("topic", "name", "value"),
    [
        ("state", "cleanup.policy", "delete"),
        ("state", "cleanup.policy", "compact,delete"),
        ("table.hourly", "cleanup.policy", "compact"),
        ("readings", "max.message.bytes", "65536"),
    ],
)
def test_a_topic_made_with_unsafe_settings_is_refused(stack, topic, name, value):
    administer(stack, lambda admin: admin.create_topics([NewTopic(f"{stack.prefix}.{topic}", 2, config={name: value})]))
    fails_with(stack.configure().start("process"), f"{name}={value}")


def test_a_cluster_that_refuses_small_segments_gets_a_compacted_state_topic_all_the_same(tmp_path):
    policy = tmp_path / "policy"
    broker = Broker(tmp_path, "create.topic.policy.class.name=LargeSegments", env={"BROKER_CLASSES": compile_policy(policy)})
    stack = Stack(broker, tmp_path)
    try:
        assert "refuses small segments" in stack.configure(partitions=1).start("process").ready().log.read_text()
        (settings,) = administer(stack, lambda admin: admin.describe_configs([ConfigResource("topic", f"{stack.prefix}.state")]))
        assert settings["cleanup.policy"].value == "compact"
        stack.prefix += "-more"
        fails_with(stack.configure(partitions=9).start("process"), "the cluster refuses to create topic")
    finally:
        stack.close()
        broker.process.kill()


def compile_policy(folder):
    jars = f"{ROOT}/.tools/kafka/*"
    subprocess.run(["javac", "-proc:none", "-cp", jars, "-d", folder, ROOT / "tests/e2e/LargeSegments.java"], check=True)
    return str(folder)


def test_an_open_transaction_shows_as_lag_and_as_blocked_time(stack):
    ingest, _, sink = stack.configure(partitions=1).start_all()
    topic, producer = f"{stack.prefix}.table.hourly", transactional(stack)
    producer.produce(topic, "never committed", partition=0)
    assert producer.flush(30) == 0
    ingest.send(HEADER + minutes(0, 120))
    wait_for(lambda: sink.total("pvtherm_consumer_blocked_seconds", topic=topic) >= 4, "the blocked time")
    assert sink.total("pvtherm_consumer_lag_messages", topic=topic) > 0 == count(stack.out, "hourly")
    producer.abort_transaction(60)
    stack.wait_rows("hourly", 2)
    wait_for(lambda: sink.total("pvtherm_consumer_blocked_seconds") == 0, "the end of it")


class TokenEndpoint(http.server.BaseHTTPRequestHandler):
    """OAuth's client-credentials grant. The token is unsigned, which is what Kafka's default validator takes."""

    def do_POST(self):
        form = self.rfile.read(int(self.headers["Content-Length"]))
        is_known = self.headers["Authorization"] == "Basic " + base64.b64encode(b"pv:sesame").decode() and b"client_credentials" in form
        parts = [{"alg": "none"}, {"sub": "pv", "iat": int(time.time()) - 5, "exp": int(time.time()) + 3600}]
        token = "".join(base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts)
        self.send_response(200 if is_known else 401)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": token} if is_known else {"error": "invalid_client"}).encode())


def test_kafka_with_oidc(stack):
    with http.server.ThreadingHTTPServer(("127.0.0.1", free_port()), TokenEndpoint) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.configure(
            kafka=f"""[kafka.properties]
"security.protocol" = "sasl_plaintext"
"sasl.mechanism" = "OAUTHBEARER"
"sasl.oauthbearer.method" = "oidc"
"sasl.oauthbearer.client.id" = "pv"
"sasl.oauthbearer.client.secret" = {{ env = "SECRET" }}
"sasl.oauthbearer.token.endpoint.url" = "http://127.0.0.1:{server.server_port}/token"
"""
        )

        def start(kind, secret="sesame"):
            return stack.start(kind, env={"SECRET": secret, "no_proxy": "127.0.0.1"}, brokers=stack.broker.oauth_address)

        ingest, *_ = [start(kind).ready() for kind in ["ingest", "process", "sink"]]
        ingest.send(HEADER + minutes(0, 120))
        stack.wait_rows("hourly", 2)
        refused = start("ingest", "wrong")
        wait_for(lambda: "401" in refused.log.read_text(), "the refusal")
        assert status(refused, "/readyz") != 200
        server.shutdown()


def test_services_are_ready_again_soon_after_a_partition_had_no_leader(tmp_path):
    with contextlib.closing(Cluster(tmp_path)) as cluster, contextlib.closing(Stack(cluster, tmp_path)) as stack:
        stack.configure(partitions=3, kafka="replication_factor = 1")
        services = [stack.start(kind).ready() for kind in ["process", "sink"]]
        cluster.nodes[3].process.stop()
        wait_for(lambda: all(status(service, "/readyz") == 503 for service in services), "the loss to be noticed")
        cluster.nodes[3].start()
        for service in services:
            service.ready()


def test_commits_that_take_longer_than_their_interval_still_hold_many_messages(tmp_path):
    with contextlib.closing(Cluster(tmp_path)) as cluster, contextlib.closing(Stack(cluster, tmp_path)) as stack:
        ingest = stack.configure(partitions=1, source_timeout="1h").start("ingest").ready()
        processor = stack.start("process", brokers=cluster.address_for("process")).ready()
        for link in cluster.links["process"].values():
            link.delay = 0.1
        before = processor.total("pvtherm_process_transactions_total")
        for minute in range(60):
            ingest.send(HEADER + minutes(minute, minute + 1))
        wait_for(lambda: processor.total("pvtherm_process_readings_total", outcome="accepted") >= 40, "the readings")
        assert processor.total("pvtherm_process_transactions_total") - before < 15

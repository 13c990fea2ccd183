"""What the services do when Kafka or the store is not as they left it, and how they reach both."""

from confluent_kafka import OFFSET_END, TopicPartition
from confluent_kafka.admin import ScramCredentialInfo, ScramMechanism, UserScramCredentialUpsertion
from harness import (
    HEADER,
    ROOF,
    TABLES,
    count,
    differences,
    is_listening,
    latest,
    minutes,
    pvtherm,
    request,
    sql,
    stored,
    wait_for,
)
from kafka_admin import administer, fails_with, produce
from s3 import S3


def test_undecodable_messages_are_kept_and_stall_nothing(stack):
    ingest, processor, _ = stack.configure(partitions=1).start_all()
    produce(stack, "readings", b"\x00rubbish")
    produce(stack, "table.hourly", b"PVTB\x01\x01 cut off")
    ingest.send(HEADER + minutes(0, 120))
    stack.wait_rows("hourly", 2)
    stack.wait_rows("rejects", 2)
    assert sql(f"SELECT from_base64(raw) FROM {stored(stack.out, 'rejects')} ORDER BY 1") == [(b"\x00rubbish",), (b"PVTB\x01\x01 cut off",)]
    assert processor.total("pvtherm_process_undecodable_messages_total") == 1


def test_an_absurd_plant_is_set_aside_and_stalls_nothing(stack):
    ingest, processor, _ = stack.configure(ROOF + ROOF.replace("roof", "mad"), partitions=1).start_all()
    ingest.send("time,plant,array,poa_global\n" + "".join(f"{1717200000000000 + n},mad,a,{n % 900}\n" for n in range(260_000)))
    ingest.send(HEADER + minutes(0, 120))
    stack.wait_rows("hourly", 2)
    stack.wait_rows("readings", 260_000, "plant = 'mad'")
    assert processor.total("pvtherm_process_readings_total", outcome="late") == count(stack.out, "readings", "late") == 60_000
    processor.kill()
    stack.start("process").ready()
    ingest.send(HEADER + minutes(120, 180))
    stack.wait_rows("hourly", 3)


def test_newer_formats_stop_the_services(stack):
    _, processor, sink = stack.configure(partitions=1).start_all()
    produce(stack, "readings", b"PVTB\x09 from the future")
    produce(stack, "table.daily", b"PVTB\x09 from the future")
    fails_with(processor, "a message has format version 9")
    fails_with(sink, "a message has format version 9")
    produce(stack, "state", b"PVTS\x07", "position")
    fails_with(stack.start("process"), "has format version 7")


def test_another_number_of_partitions_is_refused(stack):
    stack.configure(partitions=2).start("ingest").ready()
    fails_with(stack.configure(partitions=3).start("process"), "has 2 partitions, but [kafka] partitions is 3")


def test_lost_group_offsets_double_nothing_and_lost_data_stops_the_services(stack):
    ingest, processor, sink = stack.configure(partitions=1).start_all()
    ingest.send(HEADER + minutes(0, 120))
    stack.wait_rows("daily", 1)
    assert processor.stop() == sink.stop() == 0
    administer(stack, lambda admin: admin.delete_consumer_groups([f"{stack.prefix}.process", f"{stack.prefix}.sink"]))
    processor, sink = stack.start("process").ready(), stack.start("sink").ready()
    ingest.send(HEADER + minutes(120, 240))
    stack.wait_rows("readings", 240)
    stack.wait_rows("hourly", 4)

    assert sink.stop() == 0
    ingest.send(HEADER + minutes(240, 300))
    wait_for(lambda: processor.total("pvtherm_process_rows_total", table="hourly") == 3, "another hour")
    assert processor.stop() == 0
    ingest.send(HEADER + minutes(300, 360))
    expired = [TopicPartition(f"{stack.prefix}.{topic}", 0, OFFSET_END) for topic in ["readings", "table.hourly"]]
    administer(stack, lambda admin: admin.delete_records(expired))
    fails_with(stack.start("sink"), "retention has removed unread data")
    fails_with(stack.start("process"), "retention has removed unread data")


def test_a_recreated_topic_stops_the_sink(stack):
    ingest, processor, sink = stack.configure(partitions=1).start_all()
    ingest.send(HEADER + minutes(0, 60))
    stack.wait_rows("hourly", 1)
    assert processor.stop() == sink.stop() == 0
    administer(stack, lambda admin: admin.delete_topics([f"{stack.prefix}.table.hourly"]))
    processor = stack.start("process").ready()
    ingest.send(HEADER + minutes(60, 600))
    wait_for(lambda: processor.total("pvtherm_process_rows_total", table="hourly") == 9, "the new topic to grow")
    fails_with(stack.start("sink"), "the topic was recreated")
    assert count(stack.out, "hourly") == 1


def test_a_new_prefix_changes_the_number_of_partitions(stack):
    """The steps of docs/operations.md, in the middle of an hour, with a source that has a timeout of its own."""
    fleet = ROOF + "[[source]]\nid = 'batches'\nfiles = '*'\nplant = 'roof'\n"
    for partitions, first, last in [(1, 0, 90), (3, 90, 200)]:
        stack.prefix += "-next"
        ingest, processor, sink = stack.configure(fleet + "timeout = '2d'", partitions, source_timeout="1h").start_all()
        days = count(stack.out, "daily")
        ingest.send(HEADER + minutes(first, last), "/v1/readings?source=batches")
        assert ingest.stop() == 0
        wait_for(lambda processor=processor: processor.total("pvtherm_process_waiting_readings") > 0, "readings that wait")
        stack.configure(fleet, partitions)
        wait_for(lambda processor=processor: processor.total("pvtherm_process_waiting_readings") == 0, "them to be written")
        stack.wait_rows("readings", last)
        stack.wait_rows("daily", days + 1)
        assert [processor.stop(), sink.stop()] == [0, 0]
    expected = stack.batch(HEADER + minutes(0, 200))
    assert "hourly" in differences(expected, stack.out, ["hourly"], latest)
    pvtherm("reprocess", "--config", stack.config, "--from", stack.out, "--since", "2024-05-31")
    assert differences(expected, stack.out, ["readings"]) == differences(expected, stack.out, TABLES[1:-1], latest) == {}


def test_a_failing_store_pauses_the_sink(stack):
    ingest, _, sink = stack.configure().start_all()
    (stack.out / "_pvtherm").write_text("in the way")
    ingest.send(HEADER + minutes(0, 600))
    wait_for(lambda: sink.total("pvtherm_sink_failures_total") >= 3 and request(f"{sink.url}/readyz")[0] == 503, "failures")
    assert request(f"{sink.url}/healthz")[0] == 200
    assert sink.total("pvtherm_consumer_lag_messages") > 0
    (stack.out / "_pvtherm").unlink()
    stack.wait_equal(stack.batch(HEADER + minutes(0, 600)))
    wait_for(lambda: sink.total("pvtherm_consumer_lag_messages") == 0, "no lag")


def test_the_sink_writes_to_s3(stack):
    s3 = S3(stack)
    stack.configure(sink=f"flush_interval = '1s'\n{s3.section}")
    stack.start("process")
    stack.start("sink", "--out", "s3://lake/pv")
    expected = stack.batch(HEADER + minutes(0, 2000))
    stack.ingest(stack.folder / "batch-0.csv")

    wait_for(lambda: differences(expected, s3.copy("pv", stack.out)) == {}, "the rows in S3")
    assert "1 plants recomputed; 0 rows" in pvtherm("reprocess", "--config", stack.config, "--from", "s3://lake/pv").stdout
    pvtherm("compact", "--config", stack.config, "--from", "s3://lake/pv", "--out", stack.folder / "compact")
    assert differences(expected, stack.folder / "compact") == {}


def test_kafka_over_tls_and_scram_keeps_secrets_out_of_logs(stack, certificate):
    password = "correct-horse-battery"
    user = UserScramCredentialUpsertion("pv", ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096), password.encode())
    administer(stack, lambda admin: admin.alter_user_scram_credentials([user]))
    (stack.folder / "user").write_text("pv\n")
    properties = f"""[kafka.properties]
        "security.protocol" = "sasl_ssl"
        "sasl.mechanism" = "SCRAM-SHA-512"
        "sasl.username" = {{ file = "{stack.folder}/user" }}
        "sasl.password" = {{ env = "PASSWORD" }}
        "ssl.ca.location" = "{certificate}/cert.pem"
        "debug" = "conf,security"
    """
    stack.configure(kafka=properties)

    def start(kind, secret=password):
        return stack.start(kind, "--log-level", "debug", env={"PASSWORD": secret}, brokers=stack.broker.secure_address)

    ingest, *_ = [start(kind).ready() for kind in ["ingest", "process", "sink"]]
    ingest.send(HEADER + minutes(0, 120))
    stack.wait_rows("hourly", 2)
    refused = start("ingest", f"not-{password}")
    wait_for(lambda: "uthentication" in refused.log.read_text() and is_listening(refused.port), "the refusal")
    assert request(f"{refused.url}/readyz")[0] == 503
    stack.configure(kafka=properties.replace('"sasl.password"', '"compression.type"'))
    mistaken = start("ingest")
    assert mistaken.child.wait(30) == 2
    assert all(password not in child.log.read_text() for child in stack.children)

"""Nobody learns of another's plants, and what is withdrawn or forbidden does not pass for working."""

import json
import re

import pytest
from confluent_kafka.admin import AclBinding, AclOperation, AclPermissionType, ResourcePatternType, ResourceType
from harness import HEADER, ROOF, Broker, Stack, minutes, pvtherm, request, wait_for
from kafka_admin import administer, fails_with, their_topic

PLANTS = ROOF + ROOF.replace("roof", "castle")
SOURCES = "".join(f"[[source]]\nid = '{name}-logger'\nfiles = '{name}.csv'\nplant = '{name}'\n" for name in ["roof", "castle"])


def post(ingest, token, path="/v1/readings"):
    return ingest.post(HEADER + minutes(0, 1), path, headers={"Authorization": f"Bearer {token}"})


def test_a_report_on_one_plant_shows_no_reject_of_another(tmp_path):
    (tmp_path / "fleet.toml").write_text(PLANTS + SOURCES)
    for name, plant in [("roof", "roof"), ("castle", "castle"), ("shared", "castle")]:
        (tmp_path / f"{name}.csv").write_text(HEADER + minutes(0, 120, plant) + f"2024-06-01T00:00Z,{plant},tower,1,2,3,4\n")
    config = ["--config", tmp_path / "fleet.toml"]
    pvtherm("run", *config, "--out", tmp_path / "out", *tmp_path.glob("*.csv"))

    def content(*flags):
        pvtherm("report", *config, "--from", tmp_path / "out", "--out", tmp_path / "report.html", *flags)
        return re.search('<script id="content"[^>]*>(.*?)</script>', (tmp_path / "report.html").read_text())[1]

    assert [row[0] for row in json.loads(content())["rejects"]] == ["canonical", "castle-logger", "roof-logger"]
    assert [row[0] for row in json.loads(content("--plant", "roof"))["rejects"]] == ["roof-logger"]
    assert "castle" not in content("--plant", "roof")


def test_a_scoped_tokens_refusals_name_no_other_plant_or_source(stack):
    hidden = "[[source]]\nid = 'neighbour'\nplant = 'castle'\n[[token]]\nsecret = 'sesame'\nplants = ['roof']\n"
    ingest = stack.configure(PLANTS + SOURCES + hidden).start("ingest").ready()
    replies = [post(ingest, "sesame", f"/v1/readings?source={source}") for source in ["neighbour", "castel-logger"]]
    assert [(status, "castle" in text) for status, text, _ in replies] == [(403, False), (400, False)]


@pytest.mark.parametrize("mistake", ["", "[[plant]]\nidd = 1\n"], ids=["alone", "beside a mistake"])
def test_a_token_whose_secret_is_gone_stops_working_and_the_others_go_on(stack, mistake):
    secret = stack.folder / "secret"
    secret.write_text("sesame")
    tokens = f"[[token]]\nsecret = {{ file = '{secret}' }}\nplants = ['*']\n[[token]]\nsecret = 'other'\nplants = ['*']\n"
    ingest = stack.configure(ROOF + tokens).start("ingest").ready()
    assert post(ingest, "sesame")[0] == 200
    secret.unlink()
    assert "[[token]] number 1" in pvtherm("check", "--config", stack.config, status=2).stderr
    stack.configure(ROOF + mistake + tokens)
    wait_for(lambda: post(ingest, "sesame")[0] == 401, "the token to be refused", 30)
    assert post(ingest, "other")[0] == 200
    wait_for(lambda: ingest.total("pvtherm_config_current") == 0, "the metric")


@pytest.fixture
def guarded(tmp_path):
    authorizer = "authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer"
    (tmp_path / "kafka").mkdir()
    stack = Stack(Broker(tmp_path / "kafka", authorizer, "allow.everyone.if.no.acl.found=true"), tmp_path)
    yield stack
    stack.close()
    stack.broker.process.kill()


def allow(stack, topic, *operations):
    """A topic with any rule allows only what its rules do."""
    where = ResourceType.TOPIC, topic, ResourcePatternType.LITERAL, "User:ANONYMOUS", "*"
    administer(stack, lambda admin: admin.create_acls([AclBinding(*where, each, AclPermissionType.ALLOW) for each in operations]))


def test_a_topic_that_may_be_described_but_not_read_is_no_healthy_input(guarded):
    topic = their_topic(guarded)
    allow(guarded, topic, AclOperation.DESCRIBE)
    ingest = guarded.configure().start("ingest", "--topic", topic)
    wait_for(lambda: "grant Read" in ingest.log.read_text(), "the cause", 60)
    assert request(f"{ingest.url}/readyz")[0] == 503
    assert [sample.value for sample in ingest.samples("pvtherm_ingest_input_up")] == [0]
    allow(guarded, topic, AclOperation.READ)
    ingest.ready()

    allow(guarded, f"{guarded.prefix}.readings", AclOperation.DESCRIBE, AclOperation.DESCRIBE_CONFIGS, AclOperation.WRITE)
    fails_with(guarded.start("process"), "Read")

"""The fleet file, its asset list and coefficients in an object store."""

import os

from harness import HEADER, ROOF, minutes, pvtherm, wait_for
from s3 import S3

ASSETS = "plant,timezone,array,kind,noct\nshed,UTC,a,flat_plate,45\n"
FIT = "version = 1\n[[fit]]\nplant = '{}'\narray = 'a'\ncoefficients = {{ noct = {} }}\n"
RISE = "round((temp_noct - temp_air) * 800 / irradiation)"


def test_services_follow_the_store_and_keep_what_they_have_while_it_is_away(stack):
    s3 = S3(stack)
    server, env = stack.children[-1], {key.upper(): value for key, value in s3.options.items()}

    def put(name, text):
        s3.client.put_object(Bucket="lake", Key=f"config/{name}", Body=text.encode())

    put("fleet.toml", stack.configure('include = ["plants/*.toml"]\nassets = "asset list ü.csv"').config.read_text())
    put("plants/roof.toml", ROOF)
    put("asset list ü.csv", ASSETS)
    put("fitted/roof.toml", FIT.format("roof", 60))
    stack.config, env["PVTHERM_COEFFICIENTS"] = "s3://lake/config/fleet.toml", "s3://lake/config/fitted"
    assert "2 plants" in pvtherm("check", "--config", stack.config, env=os.environ | env).stdout
    services = ingest, process, _ = [stack.start(kind, env=env).ready() for kind in ["ingest", "process", "sink"]]
    ingest.send(HEADER + minutes(0, 60))
    stack.wait_rows("hourly", 1, f"{RISE} = 40")

    put("plants/barn.toml", ROOF.replace("roof", "barn"))
    put("fitted/shed.toml", FIT.format("shed", 50))
    wait_for(lambda: all('"plants":3' in service.log.read_text() for service in [ingest, process]), "the new plant")
    ingest.send(HEADER + minutes(0, 60, "shed") + minutes(0, 60, "barn"))
    stack.wait_rows("hourly", 2, f"(plant, {RISE}) IN (('shed', 30), ('barn', 25))")

    server.kill()
    wait_for(lambda: ingest.total("pvtherm_config_current") == 0, "ingest to miss the store", 300)
    assert ingest.send(HEADER + minutes(60, 120, "shed"))["accepted"] == 60
    stack.wait_rows("hourly", 2, f"plant = 'shed' AND {RISE} = 30")
    assert [service.stop() for service in services] == [0] * 3


def test_ingest_and_the_sink_load_no_coefficients_and_the_processor_names_a_wrong_file(stack):
    (fitted := stack.folder / "fitted").mkdir()
    assert "holds no .toml" in pvtherm("check", "--config", stack.configure().config, "--coefficients", fitted, status=2).stderr
    (fitted / "b.toml").write_text("version = 1\nfti = 2")
    for kind in ["ingest", "sink"]:
        stack.start(kind, "--coefficients", fitted).ready()
    process = stack.start("process", "--coefficients", fitted)
    assert process.child.wait(60) == 2
    assert "b.toml, line 2" in process.log.read_text()


def test_a_changed_number_of_partitions_fails_the_check_and_is_not_current(stack):
    process = stack.configure().start("process").ready()
    assert "agree" in stack.job("check").stdout
    stack.configure(partitions=4)
    assert "has 2 partitions" in stack.job("check", status=1).stderr
    wait_for(lambda: process.total("pvtherm_config_current") == 0, "the metric to fall")
    stack.configure()
    wait_for(lambda: process.total("pvtherm_config_current") == 1, "the metric to rise")

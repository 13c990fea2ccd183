"""The image, Azure's emulator and a real Telegraf."""

import base64
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from harness import BINARY, HEADER, ROOF, ROOT, free_port, is_listening, minutes, pvtherm, sql, stored, wait_for

pytestmark = pytest.mark.deploy


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_image_builds_and_runs_without_root(tmp_path):
    """Its base is made here from this machine's Debian mirror, and the binary under test stands in for the compile stage."""
    buildah = ["buildah", "--root", tmp_path / "images", "--runroot", tmp_path / "run", "--storage-driver", "vfs"]
    settings = [f"--aptopt={file}" for file in sorted(Path("/etc/apt/apt.conf.d").iterdir()) if "Acquire::http" in file.read_text()]
    run("mmdebstrap", "--variant=minbase", *settings, "bookworm", tmp_path / "base.tar")
    base = run(*buildah, "from", "scratch").strip()
    run(*buildah, "add", base, tmp_path / "base.tar", "/")
    run(*buildah, "commit", base, "docker.io/library/debian:bookworm-slim")
    (built := tmp_path / "built").mkdir()
    shutil.copy(BINARY, built / "pvtherm")
    flags = ["--isolation", "chroot", "--pull-never", "--build-context", f"build={built}"]
    run(*buildah, "build", *flags, "-f", ROOT / "deploy/Dockerfile", "-t", "pvtherm", built)
    config = json.loads(run(*buildah, "inspect", "--type", "image", "pvtherm"))["OCIv1"]["config"]
    assert (config["User"], config["Entrypoint"]) == ("65532:65532", ["pvtherm"])
    inside = [*buildah, "run", "--isolation", "chroot", run(*buildah, "from", "--pull-never", "pvtherm").strip(), "--"]
    run(*inside, "pvtherm", "simulate", "--out", "/data/demo", "--days", 2)
    said = run(*inside, "pvtherm", "run", "--config", "/data/demo/fleet.toml", "--out", "/data/tables", "/data/demo/simulated.csv")
    assert "0 rejected" in said
    assert run(*inside, "stat", "--format=%u", "/data/tables") == "65532\n"


def test_azure_holds_the_fleet_file_the_tables_and_their_delta_copy(stack):
    from azure.storage.blob import BlobServiceClient  # Only `make test-deploy` installs it.

    port, key = free_port(), base64.b64encode(b"a static key for the emulator").decode()
    flags = ["--blobHost", "127.0.0.1", "--blobPort", port, "--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck"]
    stack.spawn(["azurite-blob", *flags], "azurite", env={"AZURITE_ACCOUNTS": f"solar:{key}"})
    wait_for(lambda: is_listening(port), "Azurite")
    url = f"http://127.0.0.1:{port}/solar"
    lake = BlobServiceClient(url, {"account_name": "solar", "account_key": key}).create_container("lake")
    lake.upload_blob("config/fleet.toml", stack.configure().config.read_text())
    expected = stack.batch(HEADER + minutes(0, 120))
    env = {
        "AZURE_STORAGE_ACCOUNT_NAME": "solar",
        "AZURE_STORAGE_ACCOUNT_KEY": key,
        "AZURE_STORAGE_ENDPOINT": url,
        "AZURE_ALLOW_HTTP": "true",
    }
    stack.config = "az://lake/config/fleet.toml"
    ingest, _, sink = [stack.start(*words, env=env).ready() for words in [["ingest"], ["process"], ["sink", "--out", "az://lake/tables"]]]
    ingest.send(HEADER + minutes(0, 120))
    wait_for(lambda: sink.total("pvtherm_sink_rows_total", table="daily"), "the day's row")
    assert sink.stop() == 0
    assert "tables changed" in pvtherm("publish", "--from", "az://lake/tables", "--out", "az://lake/delta", env=os.environ | env).stdout
    assert list(lake.list_blob_names(name_starts_with="delta/hourly/_delta_log/"))
    for name in lake.list_blob_names(name_starts_with="tables/"):
        (file := stack.out / name.removeprefix("tables/")).parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(lake.download_blob(name).readall())
    stack.wait_equal(expected, seconds=0)


OUTPUTS = {
    "influxdb": '[[outputs.influxdb]]\nurls = ["{url}"]\nusername = "any"\npassword = "sesame"',
    "influxdb_v2": '[[outputs.influxdb_v2]]\nurls = ["{url}"]\ntoken = "sesame"\norganization = "any"\nbucket = "any"',
    "json": '[[outputs.http]]\nurl = "{url}/v1/readings"\ndata_format = "json"\nheaders = {{ Authorization = "Bearer sesame" }}',
    "influx": '[[outputs.http]]\nurl = "{url}/v1/readings"\nusername = "any"\npassword = "sesame"',
}


def test_telegraf_delivers_through_each_output_with_its_defaults(stack):
    ingest, *_ = stack.configure(ROOF + '[[token]]\nsecret = "sesame"\nplants = ["*"]').start_all()
    for number, output in enumerate(OUTPUTS.values()):
        lines = [
            f"pv,plant={plant},array=a temp_air={number}i,poa_global=500.5 {1717200000 + 60 * number}000000000" for plant in ["roof", "x"]
        ]
        (stack.folder / "points").write_text("\n".join(lines))
        source = f'[[inputs.file]]\nfiles = ["{stack.folder}/points"]\ndata_format = "influx"\n'
        (stack.folder / "telegraf.conf").write_text(source + output.format(url=ingest.url))
        run("telegraf", "--once", "--config", stack.folder / "telegraf.conf")
    stack.wait_rows("readings", len(OUTPUTS))
    found = sql(f"SELECT minute(time), temp_air, poa_global FROM {stored(stack.out, 'readings')} ORDER BY 1")
    assert found == [(number, number, 500.5) for number in range(len(OUTPUTS))]
    stack.wait_rows("rejects", len(OUTPUTS))

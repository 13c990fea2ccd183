"""Builds the wheel, and runs tests/package against it in a new environment, outside the checkout and with no Rust on the path."""

import os
import re
import shutil
import site
import subprocess
import sys

import psutil
import pytest
from bombs import produce_packed
from harness import BINARY, ROOT, differences, wait_for
from kafka_admin import their_topic


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """PVTHERM_WHEEL names one that is built already."""
    if given := os.environ.get("PVTHERM_WHEEL"):
        return given
    folder = tmp_path_factory.mktemp("dist")
    run("maturin", "build", "--profile", "dev", "--out", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """Runs a command of that environment, which borrows the other packages from this one."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--no-index", "--no-deps", wheel)
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(site.getsitepackages()[0])

    def command(program, *arguments, **variables):
        environment = {"PATH": str(folder / "bin"), "HOME": str(folder), "MPLBACKEND": "agg", **variables}
        return run(folder / "bin" / program, *arguments, cwd=folder, env=environment)

    command.folder = folder
    return command


def test_the_wheel_has_the_stable_abi_and_brings_its_libraries(wheel):
    assert "-cp310-abi3-manylinux_2_" in str(wheel)
    assert 'consistent with the following platform tag: "manylinux_2_' in " ".join(run("auditwheel", "show", wheel).split())


def test_its_command_writes_the_same_tables(installed, shared, real_files, real_run, tmp_path):
    installed("pvtherm", "run", "--config", shared / "data/fleet.toml", "--out", tmp_path, *real_files)
    assert differences(real_run, tmp_path) == {}


def test_its_command_starts_itself_to_fetch_a_topic(installed, stack):
    topic = their_topic(stack)
    produce_packed(stack.broker.address, topic, "gzip", ["pv,plant=roof temp_air=20 1717200000"])
    ingest = stack.configure().start("ingest", "--topic", topic, binary=installed.folder / "bin/pvtherm").ready()
    assert wait_for(lambda: ingest.total("pvtherm_ingest_rows_total"), "the message") == 1
    assert len(psutil.Process(ingest.child.pid).children()) == 1


def test_the_example(installed):
    calibrated, by_noct, energy = map(
        float, re.findall(r"([\d.]+) (?:K|kWh)", installed("python", ROOT / "examples/frame_to_modelchain.py"))
    )
    assert calibrated < 1 < 2 < by_noct
    assert 400 < energy < 600
    assert (installed.folder / "estimate.png").stat().st_size > 10_000


def test_the_interface(installed, shared, real_files, real_run):
    variables = {"PVTHERM_BINARY": str(BINARY), "REAL_RUN": str(real_run), "REAL_FILES": os.pathsep.join(map(str, real_files))}
    variables |= {"REAL_FLEET": str(shared / "data/fleet.toml"), "CHROMIUM": shutil.which("chromium")}
    installed("python", "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", ROOT / "tests/package", **variables)

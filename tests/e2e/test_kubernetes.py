"""The steps of docs/operations.md, for 20,000 plants on a real control plane that enforces the `restricted` level."""

import os
import re
from pathlib import Path

import pytest
from harness import HEADER, count, minutes, pvtherm, wait_for
from kubernetes import ControlPlane, Kubelet
from large_fleet import PLANTS, large_fleet
from s3 import S3

pytestmark = pytest.mark.deploy
SERVICES = ["ingest", "process", "sink", "serve"]
FLEET = """
include = ["s3://lake/config/*.toml"]

[[token]]
secret = { env = "PVTHERM_TOKEN" }
plants = ["*"]
access = ["read", "write"]
"""


@pytest.fixture
def cluster(stack, certificate):
    kubelet = Kubelet(ControlPlane(stack, certificate), stack)
    kubelet.start()
    yield kubelet.plane, kubelet
    kubelet.is_over.set()
    kubelet.join()


def peak_mib(process):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.child.pid}/status").read_text())[1]) // 1024


def test_a_large_fleet_is_installed_upgraded_rolled_back_and_moved(cluster, stack, simulated):
    (plane, kubelet), s3 = cluster, S3(stack)
    plants, coefficients = large_fleet(simulated, stack.folder)
    s3.client.put_object(Bucket="lake", Key="config/plants.toml", Body=plants.encode())
    s3.client.put_object(Bucket="lake", Key="fitted/coefficients.toml", Body=coefficients.encode())
    secret = {key.upper(): value for key, value in s3.options.items()} | {"PVTHERM_TOKEN": "sesame"}
    plane.own("POST", "secrets", {"metadata": {"name": "pvtherm"}, "stringData": secret})
    values = [f"brokers={stack.broker.address}", f"storage.url={stack.out}", "coefficientsPath=s3://lake/fitted/"]
    values += [f"{kind}.replicas=1" for kind in SERVICES]
    stack.out.mkdir()

    def release(command, *more, status=0):
        flags = [word for value in [*values, *more] for word in ["--set", value]]
        return plane.helm(command, "--set-file", f"fleet={stack.config}", *flags, "--wait", "--timeout=8m", status=status)

    def deployment(kind):
        return plane.own("GET", f"deployments/pvtherm-{kind}", group="apis/apps/v1")

    def last_check():
        return [each for each in stack.children if each.log.name.startswith("check")][-1].log.read_text()

    def pids():
        wait_for(lambda: all(len(kubelet.running(kind)) == 1 for kind in SERVICES), "the old pods to end")
        return {kubelet.running(kind)[0].child.pid for kind in SERVICES}

    def send_an_hour(hour):
        (ingest,) = kubelet.running("ingest")
        rows = HEADER + minutes(60 * hour, 60 * hour + 60, "sim-flat-9999")
        assert ingest.post(rows, headers={"Authorization": "Bearer sesame"})[0] == 200
        stack.wait_rows("hourly", hour + 1)

    stack.configure(FLEET)
    release("install")
    first = pids()
    assert f'"plants":{PLANTS}' in kubelet.running("process")[0].log.read_text()
    peaks = {kind: peak_mib(kubelet.running(kind)[0]) for kind in SERVICES}
    print(f"\n{len(plants) >> 20} MiB of plants and {len(coefficients) >> 20} MiB of coefficients; peak MiB at the start: {peaks}")
    send_an_hour(0)
    assert count(stack.out, "coefficients", "origin LIKE '%coefficients file%'") == 1

    for mistake, words in [({"stream": "latenes = '1m'"}, "did you mean `lateness`"), ({"partitions": 4}, "has 2 partitions")]:
        stack.configure(FLEET, **mistake)
        assert "pre-upgrade hooks failed" in release("upgrade", status=1).stderr
        assert words in last_check()
    assert pids() == first

    stack.configure(FLEET, kafka="replication_factor = 1")
    release("upgrade")
    second = pids()
    assert not first & second, "a setting that needs a restart replaces the pods"
    send_an_hour(1)
    plane.helm("rollback", 1, "--wait", "--timeout=8m")
    assert not second & pids()
    assert "replication_factor" not in plane.own("GET", "configmaps/pvtherm")["data"]["fleet.toml"]
    send_an_hour(2)

    stack.configure(FLEET)
    release("upgrade", *(f"{kind}.replicas=0" for kind in SERVICES[:3]))
    env = secret | {"PVTHERM_COEFFICIENTS": "s3://lake/fitted/"}
    move = ["state", "move", "--config", stack.config, "--brokers", stack.broker.address, "--to-prefix", f"{stack.prefix}-wide"]
    wait_for(lambda: not any(kubelet.running(kind) for kind in SERVICES[:3]), "the services to stop")
    pvtherm(*move, "--partitions", 4, env=os.environ | env)
    stack.prefix += "-wide"
    stack.configure(FLEET, partitions=4)
    release("upgrade", "sink.replicas=2")
    send_an_hour(3)
    release("upgrade", "sink.autoscaling.mode=cpu")
    assert deployment("sink")["spec"]["replicas"] == 2

import os
import subprocess

import pytest
from harness import ROOT, Broker, Stack, free_port, pvtherm
from mqtt import Mosquitto
from served import make_fleet, start_serve

SETS = ["bolzano", "captest", "gurgaon", "madrid-cpv", "minute-week", "nrel-rsf2", "sandia", "tucson-dni"]


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data/fleet.toml").exists():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("the real measurements in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def real_files(shared):
    return [path for name in SETS for path in sorted((shared / "data" / name).iterdir()) if "LICENSE" not in path.name]


@pytest.fixture(scope="session")
def real_run(shared, real_files, tmp_path_factory):
    out = tmp_path_factory.mktemp("real")
    pvtherm("run", "--config", shared / "data/fleet.toml", "--out", out, *real_files)
    return out


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A folder with a simulated fleet's files, and its tables in `out`."""
    folder = tmp_path_factory.mktemp("simulated")
    pvtherm("simulate", "--out", folder, "--flat", 2, "--hcpv", 2, "--days", 30, "--step", "2m")
    pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", folder / "simulated.csv")
    return folder


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", folder / "key.pem", "-out", folder / "cert.pem"], check=True, capture_output=True)
    (folder / "both.pem").write_text((folder / "key.pem").read_text() + (folder / "cert.pem").read_text())
    return folder


@pytest.fixture(scope="session")
def broker(tmp_path_factory, certificate):
    plain, controller, secure, oauth = free_port(), free_port(), free_port(), free_port()
    started = Broker(
        tmp_path_factory.mktemp("kafka"),
        f"listeners=PLAINTEXT://127.0.0.1:{plain},CONTROLLER://127.0.0.1:{controller},SASL_SSL://127.0.0.1:{secure},OAUTH://127.0.0.1:{oauth}",
        "listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,OAUTH:SASL_PLAINTEXT",
        "listener.name.oauth.sasl.enabled.mechanisms=OAUTHBEARER",
        "listener.name.oauth.oauthbearer.sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker";',
        "sasl.enabled.mechanisms=SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;",
        "ssl.keystore.type=PEM",
        f"ssl.keystore.location={certificate}/both.pem",
        "transaction.abort.timed.out.transaction.cleanup.interval.ms=1000",
        ports=(plain, controller),
    )
    started.secure_address = f"127.0.0.1:{secure}"
    started.oauth_address = f"127.0.0.1:{oauth}"
    yield started
    started.process.kill()


@pytest.fixture
def stack(broker, tmp_path):
    made = Stack(broker, tmp_path)
    yield made
    made.close()


@pytest.fixture
def mosquitto(stack):
    return Mosquitto(stack)


@pytest.fixture(scope="session")
def awkward(simulated, tmp_path_factory):
    """The same with awkward ids and faults."""
    folder = tmp_path_factory.mktemp("awkward")
    make_fleet(simulated, folder)
    return folder


@pytest.fixture
def serve():
    """Starts `pvtherm serve`, and ends it after the test."""
    started = []

    def start(*arguments):
        started.append(start_serve(*arguments))
        return started[-1]

    yield start
    for service in started:
        service.kill()

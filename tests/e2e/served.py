"""A fleet with awkward ids and known faults, and `pvtherm serve` over it."""

import json
import urllib.parse

from harness import BINARY, Process, free_port, pvtherm, request

MARKUP = "</script><img src=x onerror=alert(1)>"
AWKWARD = "Süd 2/&#?%.."
TOKENS = """
[[token]]
secret = "all"
plants = ["*"]
access = ["read"]
[[token]]
secret = "one"
plants = ["sim-hcpv-0001"]
access = ["read", "write"]
[[token]]
secret = "writer"
plants = ["*"]
"""


def make_fleet(simulated, folder):
    """MARKUP's module sensor is 12 K off from 20 June on, and AWKWARD makes no power on 10 and 11 June."""
    fleet = (simulated / "fleet.toml").read_text().replace("sim-flat-0002", MARKUP).replace("sim-flat-0001", AWKWARD)
    (folder / "fleet.toml").write_text(fleet)
    (folder / "tokens.toml").write_text(fleet + TOKENS)
    header, *rows = [line.split(",") for line in (simulated / "simulated.csv").read_text().splitlines()]
    sensor, power = header.index("temp_module"), header.index("power")
    for row in rows:
        if row[1] == "sim-flat-0002":
            row[1], row[sensor] = MARKUP, str(float(row[sensor]) + 12 * (row[0] > "2024-06-20"))
        elif row[1] == "sim-flat-0001":
            row[1], row[power] = AWKWARD, "0" if "2024-06-10" < row[0] < "2024-06-12" else row[power]
    (folder / "in.csv").write_text("\n".join(map(",".join, [header, *rows])) + "\n<b>bad</b>,x\n")
    pvtherm("run", "--config", folder / "fleet.toml", "--out", folder / "out", folder / "in.csv")


def start_serve(config, store, *flags):
    port = free_port()
    command = [BINARY, "serve", "--config", config, "--from", store, "--listen", f"127.0.0.1:{port}", *flags]
    return Process(command, config.with_name(f"serve-{port}.log"), port).ready()


def quoted(name):
    return urllib.parse.quote(name, safe="")


def ask(service, path, token=None):
    return request(service.url + path, headers={"Authorization": f"Bearer {token}"} if token else {})


def get(service, path, token=None):
    status, text, _ = ask(service, path, token)
    assert status == 200, text
    return json.loads(text)


def all_pages(service, path, key="rows", token=None):
    found = []
    while path:
        reply = get(service, path, token)
        found, path = found + reply[key], reply["next"]
    return found

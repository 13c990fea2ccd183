"""The files of a fleet of 20,000 plants, with what `fit` writes for each."""

import re

from harness import pvtherm

PLANTS = 20_000


def large_fleet(simulated, folder):
    """The plants as an included file, and their coefficients. One in five is a concentrator, with networks."""
    pvtherm("fit", "--config", simulated / "fleet.toml", "--from", simulated / "out", "--out", folder / "fitted.toml")
    head, *fits = re.split(r"(?m)^(?=\[\[fit\]\])", (folder / "fitted.toml").read_text())
    pvtherm("simulate", "--out", folder / "large", "--flat", PLANTS * 4 // 5, "--hcpv", PLANTS // 5, "--days", 1, "--step", "12h")
    plants = (folder / "large/fleet.toml").read_text()
    of_kind = {kind: "".join(fit for fit in fits if f'"sim-{kind}-0001"' in fit) for kind in ["flat", "hcpv"]}
    ids = re.findall(r'(?m)^id = "(sim-(flat|hcpv)-\d+)"', plants)
    assert len(ids) == PLANTS
    return plants, head + "".join(of_kind[kind].replace(f"sim-{kind}-0001", plant) for plant, kind in ids)

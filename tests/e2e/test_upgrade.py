"""A running stack of an earlier release, upgraded in the documented order. `make test-upgrade` builds those releases."""

import os
import signal

import pytest
from harness import BINARY, TABLES, count, differences, largest_gap_of_estimates, pvtherm, sql, stored, wait_for, with_columns_of

pytestmark = pytest.mark.upgrade
DAYS, STEPS_A_DAY, PLANTS = 12, 144, 6


def with_silent_meter(header, rows):
    """The first plant's meter is silent from before the processor's upgrade until after it."""
    column = header.rstrip().split(",").index("power")
    table = [row.rstrip("\n").split(",") for row in rows]
    for cells in table[4 * PLANTS * STEPS_A_DAY : 9 * PLANTS * STEPS_A_DAY : PLANTS]:
        cells[column] = ""
    return [",".join(cells) + "\n" for cells in table]


def furthest_interval_outside(one, other, found):
    """In K, how far an hour's upper bound lies outside the range between those of two runs. They differ only after a dark first day."""
    hours = f"{stored(one, 'hourly')} a JOIN {stored(other, 'hourly')} b USING (plant, hour) JOIN {stored(found, 'hourly')} c USING (plant, hour)"
    both, own = "a.temp_estimate_high, b.temp_estimate_high", "c.temp_estimate_high"
    return sql(f"SELECT max(greatest(least({both}) - {own}, {own} - greatest({both}))) FROM {hours} WHERE hour >= '2024-06-03 12:00'")[0][0]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["drained", "killed"])
def test_upgrading_service_by_service_ends_with_the_rows_of_run(stack, how):
    released = os.environ["PVTHERM_RELEASED"]
    pvtherm("simulate", "--out", stack.folder, "--flat", 4, "--hcpv", 2, "--days", DAYS, "--step", "10m")
    fleet = stack.config.read_text()
    header, *rows = (stack.folder / "simulated.csv").read_text().splitlines(keepends=True)
    rows = with_silent_meter(header, rows)
    (stack.folder / "simulated.csv").write_text(header + "".join(rows))
    stack.configure(fleet, source_timeout="1h")
    services = {kind: stack.start(kind, binary=released).ready() for kind in ["ingest", "process", "sink"]}

    # Each part ends in the middle of a day and of an hour, so that open sums cross the upgrade.
    ends = [PLANTS * (STEPS_A_DAY * day + 74) for day in [4, 6, 8]]
    for first, last, kind in zip([0, *ends], [*ends, len(rows)], ["sink", "process", "ingest", None], strict=True):
        for at in range(first, last, 50 * PLANTS):
            services["ingest"].send(header + "".join(rows[at : min(last, at + 50 * PLANTS)]))
        wait_for(lambda last=last: count(stack.out, "readings") >= last - 2 * PLANTS, "the readings so far")
        if kind:
            services[kind].stop(how)
            services[kind] = stack.start(kind, binary=BINARY).ready()

    stack.configure(fleet)
    expected = stack.batch(stack.folder / "simulated.csv")
    wait_for(lambda: all(count(stack.out, table) >= count(expected, table) for table in TABLES), "every row")
    assert differences(expected, stack.out, view=with_columns_of("v1")) == {}
    assert largest_gap_of_estimates(expected, stack.out, ["temp_estimate", "temp_noct_2p_calibrated"]) < 0.25
    # An interval is learned from earlier days' errors: up to the last snapshot those of the earlier release, and then today's.
    never_upgraded = stack.batch(stack.folder / "simulated.csv", name="never-upgraded", binary=released)
    assert furthest_interval_outside(never_upgraded, expected, stack.out) < 0.25
    assert sql(f"SELECT count(*) FROM {stored(stack.out, 'coefficients')} WHERE origin LIKE '%learned from%'")[0][0] >= PLANTS * (DAYS - 1)
    findings = sql(f"SELECT kind, phase, day(detected) FROM {stored(stack.out, 'events')} ORDER BY time")
    assert findings == [("silent", "opened", 6), ("silent", "recovered", 6)]

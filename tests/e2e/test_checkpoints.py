"""However the inputs are split over several runs, the folder ends with the rows of one run over all of them."""

import random
import re
import shutil

import pytest
from harness import count, differences, pvtherm, sql


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    """Fourteen months over two New Years, with a sensor that comes loose in the first December."""
    folder = tmp_path_factory.mktemp("years")
    pvtherm("simulate", "--out", folder, "--flat", 2, "--hcpv", 1, "--start", "2022-11-20", "--days", 430, "--step", "1h", "--heat-sinks")
    header, *lines = (folder / "simulated.csv").read_text().splitlines()
    air, module = (header.split(",").index(name) for name in ["temp_air", "temp_module"])
    rows = [line.split(",") for line in lines]
    for row in rows:
        if row[1] == "sim-flat-0001" and "2022-12-20" < row[0] < "2023-01-12":
            row[module] = f"{0.8 * float(row[air]) + 0.2 * float(row[module]):.2f}"
    return folder / "fleet.toml", header, [",".join(row) for row in rows]


def write(path, header, lines):
    path.write_text("\n".join([header, *lines, ""]))
    return path


def run(config, out, *arguments):
    return pvtherm("run", "--config", config, "--out", out, *arguments).stdout


def kept_files(printed):
    return int(found[1]) if (found := re.search(r"(\d+) of them are unchanged", printed)) else 0


def results_in(printed):
    """What a run prints of all readings, without the counts of its own inputs and files."""
    return [line for line in printed.splitlines() if not re.match(r"\d+ (rows read|readings of|Parquet|of them)|These files", line)]


@pytest.mark.parametrize(("seed", "layout"), [(1, "year"), (2, "year"), (3, "year"), (4, "year"), (5, "date")])
def test_any_split_of_the_inputs_equals_one_run(years, tmp_path, seed, layout):
    config, header, lines = years
    dice = random.Random(seed)
    late = set(dice.sample(range(len(lines) // 8, len(lines)), 3))
    cuts = [0, *sorted(dice.sample(range(len(lines)), 3)), len(lines) - dice.randrange(100, 400), len(lines)]
    parts = [[lines[at] for at in range(first, last) if at not in late] for first, last in zip(cuts, cuts[1:], strict=False)]
    first = dice.randrange(len(parts) - 2)
    parts[first : first + 2] = dice.sample(parts[first : first + 2], 2)
    parts.insert(-1, [lines[at] for at in sorted(late)])
    files, kept = [write(tmp_path / f"{number}.csv", header, part) for number, part in enumerate(parts)], 0
    for number, file in enumerate(files):
        given = dice.choice([[file], files[: number + 1], [file, dice.choice(files[: number + 1])]])
        printed = run(config, tmp_path / "split", "--layout", layout, *dict.fromkeys(given))
        kept += kept_files(printed)
    at_once = run(config, tmp_path / "once", "--layout", layout, *files)
    assert differences(tmp_path / "once", tmp_path / "split") == {}
    assert results_in(printed) == results_in(at_once)
    assert kept > 0 and count(tmp_path / "once", "events", "kind = 'detached'") > 0


@pytest.fixture
def first_run(years, tmp_path):
    """All but the last days are in `out`. It returns the fleet file, and the files of the earlier and the last days."""
    config, header, lines = years
    files = write(tmp_path / "earlier.csv", header, lines[:-500]), write(tmp_path / "last.csv", header, lines[-500:])
    run(config, tmp_path / "out", "--layout", "year", files[0])
    return config, *files


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("readings/*/*.parquet")}


def assert_as_one_run(config, folder, *files):
    run(config, folder / "once", "--layout", "year", *files)
    assert differences(folder / "once", folder / "out") == {}


@pytest.mark.parametrize("how", ["alone", "with the earlier file", "appended to the earlier file"])
def test_more_days_rewrite_only_their_year(first_run, years, tmp_path, how):
    config, earlier, last = first_run
    before, rows = stamps(tmp_path / "out"), len(years[2])
    given = {"alone": [last], "with the earlier file": [earlier, last]}.get(how) or [write(earlier, *years[1:])]
    printed = run(config, tmp_path / "out", *given)
    assert [path.parent.name for path, stamp in stamps(tmp_path / "out").items() if before.get(path) != stamp] == ["year=2024"]
    read, accepted, duplicates = map(int, re.search(r"(\d+) rows read: (\d+) accepted .* (\d+) duplicates", printed).groups())
    expected = {"alone": (500, 500, 0), "with the earlier file": (rows, rows, 0)}.get(how, (rows, 500, rows - 500))
    assert (read, accepted, duplicates) == expected
    assert_as_one_run(config, tmp_path, earlier, last)


@pytest.mark.parametrize("change", ["settings", "mapping", "damaged checkpoint", "deleted results", "omit"])
def test_what_a_checkpoint_depends_on_is_recomputed_when_it_changes(first_run, tmp_path, change):
    config, earlier, last = first_run
    edits = {
        "settings": "[calibration]\nenabled = false",
        "mapping": "[ranges]\nwind_speed = [0, 2]",
        "omit": "[output]\nomit = ['hourly.temp_noct']",
    }
    edited = tmp_path / "fleet.toml"
    edited.write_text(f"{config.read_text()}\n{edits.get(change, '')}\n")
    if change == "damaged checkpoint":
        (tmp_path / "out/_pvtherm/checkpoints/0000-2024-01-01").write_bytes(b"damaged")
    if change == "deleted results":
        shutil.rmtree(tmp_path / "out/hourly/year=2022")
    printed = run(edited, tmp_path / "out", *([earlier] if change == "mapping" else []), last)
    assert (kept_files(printed) > 0) == (change == "damaged checkpoint")
    assert_as_one_run(edited, tmp_path, earlier, last)


def test_an_edited_plant_leaves_the_files_of_other_shards_as_they_are(tmp_path):
    pvtherm("simulate", "--out", tmp_path, "--flat", 33, "--hcpv", 0, "--start", "2022-12-10", "--days", 30, "--step", "1h")
    config, readings = tmp_path / "fleet.toml", tmp_path / "simulated.csv"
    run(config, tmp_path / "out", "--layout", "year", readings)
    before = stamps(tmp_path / "out")
    others, module, rest = config.read_text().rpartition('module = "sim-flat"')
    config.write_text(f"{others}noct = 59, {module}{rest}")
    run(config, tmp_path / "out", readings)
    same = [f"{path.parent.name}/{path.stem}" for path, stamp in stamps(tmp_path / "out").items() if before.get(path) == stamp]
    assert same == ["year=2022/run-0000-0000"]
    assert_as_one_run(config, tmp_path, readings)


def test_real_years_with_findings_go_on_from_their_checkpoints(shared, tmp_path):
    config, (whole,) = shared / "field/fleet.toml", (shared / "field/golden").glob("*.parquet")
    (rows,) = sql(f"SELECT count(*) FROM '{whole}'")[0]
    for number in range(3):
        part = tmp_path / f"{number}/golden" / whole.name
        part.parent.mkdir(parents=True)
        sql(f"COPY (FROM '{whole}' LIMIT {rows // 3 + 1} OFFSET {number * (rows // 3 + 1)}) TO '{part}'")
        printed = run(config, tmp_path / "out", "--layout", "year", part)
    assert kept_files(printed) > 0
    assert results_in(printed) == results_in(run(config, tmp_path / "once", "--layout", "year", whole))
    assert differences(tmp_path / "once", tmp_path / "out") == {}

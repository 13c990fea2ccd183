"""`reprocess` on a fleet too large for one shard: whole, in parts, and by Kafka partition."""

import shutil

import pytest
from harness import TABLES, count, differences, latest, pvtherm, sql, stored, wait_for

DERIVED = TABLES[1:-1]


@pytest.fixture
def streamed(stack):
    """300 plants on 4 partitions, with one late row."""
    pvtherm("simulate", "--out", stack.folder, "--flat", 280, "--hcpv", 20, "--days", 2, "--step", "30m")
    header, *rows = (stack.folder / "simulated.csv").read_text().splitlines(keepends=True)
    late = rows.pop(300 * 24)
    ingest, processor, sink = stack.configure(stack.config.read_text(), partitions=4).start_all()
    ingest.send(header + "".join(rows))
    stack.wait_equal(stack.batch(header + "".join(rows), name="early"))
    ingest.send(header + late)
    wait_for(lambda: count(stack.out, "readings", "late"), "the late row")
    assert processor.stop() == sink.stop() == 0
    return stack


def test_parts_equal_the_whole_and_other_partitions_files_are_not_read(streamed):
    config, folder = ["--config", streamed.config], streamed.folder
    copies = {name: shutil.copytree(streamed.out, folder / name) for name in ["whole", "parts", "late", "mistaken"]}
    fitted = [*config, "--coefficients", folder / "truth.toml"]
    pvtherm("run", *fitted, "--out", folder / "fitted", folder / "simulated.csv")
    pvtherm("reprocess", *fitted, "--from", copies["whole"])
    said = [pvtherm("reprocess", *fitted, "--from", copies["parts"], "--parts", 3, "--part", part).stdout for part in range(3)]
    assert sum(int(text.split()[0]) for text in said) == 300
    assert [differences(folder / "fitted", copies[name], DERIVED, latest) for name in ["whole", "parts"]] == [{}, {}]

    expected = streamed.batch(folder / "simulated.csv")
    ((file,),) = sql(f"SELECT filename FROM {stored(copies['late'], 'readings')} WHERE late")
    others = [path for path in copies["late"].glob("flat_samples/*/*.parquet") if path.name.split("-")[3] != file.split("-")[-4]]
    contents = {path: path.read_bytes() for path in others}
    for path in others:
        path.write_text("unreadable")
    assert pvtherm("reprocess", *config, "--from", copies["late"], "--late").stdout.startswith("1 plants")
    for path, content in contents.items():
        path.write_bytes(content)
    assert others
    assert differences(expected, copies["late"], DERIVED, latest) == {}

    streamed.config.write_text(streamed.config.read_text().replace("partitions = 4", "partitions = 7"))
    pvtherm("reprocess", *config, "--from", copies["mistaken"], "--late")
    assert differences(expected, copies["mistaken"], DERIVED, latest) == {}
    assert "no part 3 of 3" in pvtherm("reprocess", *config, "--from", copies["late"], "--parts", 3, "--part", 3, status=2).stderr

"""Jobs on stored tables: the bytes that they read, and their time for ten times the plants or the days."""

import os
import shutil
import subprocess
import time
from pathlib import Path

from files import megabytes, run
from harness import BINARY, Broker, Stack, count, pvtherm, wait_for
from measure import RUNS, Cost, measure, median


def read_by(*arguments: object) -> str:
    """All that the process reads, its temporary files included."""
    began = time.monotonic()
    child = subprocess.Popen([BINARY, *map(str, arguments)], stdout=subprocess.DEVNULL)
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    read = int(Path(f"/proc/{child.pid}/io").read_text().split()[1])
    if child.wait():
        raise RuntimeError(f"{arguments} failed")
    return f"{read / 10**6:.0f} MB read | {time.monotonic() - began:.1f} s"


def reads(work: Path) -> None:
    """One day of 4,400 plants, as the sink stores it with a file every second, and with one late row."""
    pvtherm("simulate", "--out", work, "--flat", 3520, "--hcpv", 880, "--days", 1, "--few-sensors")
    header, late, *_ = (work / "simulated.csv").open().readlines(1000)
    stack = Stack(Broker(work), work)
    try:
        ingest, _, sink = stack.configure(stack.config.read_text(), partitions=8, source_timeout="20s").start_all()
        stack.ingest(work / "simulated.csv")
        wait_for(lambda: sink.total("pvtherm_sink_rows_total", table="readings") == 4400 * 1440, "the day", 600)
        ingest.send(header + late.replace(":00Z", ":30Z"))
        wait_for(lambda: count(stack.out, "readings", "late"), "the late row")
        time.sleep(3)
    finally:
        stack.close()
        stack.broker.process.kill()
    run(work / "simulated.csv", work / "run")
    for store in [stack.out, work / "run"]:
        source = ["--config", stack.config, "--from", store]
        print(f"{store.name}: {megabytes(store)} MB in {len(list(store.rglob('*.parquet')))} files")
        print("reprocess --late |", read_by("reprocess", *source, "--late"))
        print("reprocess --plant |", read_by("reprocess", *source, "--plant", "sim-flat-2000"))
        print("reprocess, 1 of 4 parts |", read_by("reprocess", *source, "--parts", 4, "--part", 0))
        print("reprocess |", read_by("reprocess", *source))
        for job in ["compact", "publish"]:
            print(f"{job} |", read_by(job, *source, "--out", work / f"{job}-{store.name}"), flush=True)


def cost_of(folder: Path, job: str) -> Cost:
    shutil.rmtree(folder / "publish", ignore_errors=True)
    out = [] if job == "reprocess" else ["--out", folder / job]
    return measure([BINARY, job, "--config", folder / "fleet.toml", "--from", folder / "out", *out, *["--no-networks"] * (job == "fit")])


def growth(work: Path) -> None:
    shapes = {"base": (40, 30), "ten times the plants": (400, 30), "ten times the days": (40, 300)}
    for name, (plants, days) in shapes.items():
        pvtherm(
            "simulate",
            "--out",
            work / name,
            "--flat",
            plants * 4 // 5,
            "--hcpv",
            plants // 5,
            "--days",
            days,
            "--step",
            "5m",
            "--few-sensors",
        )
        run(work / name / "simulated.csv", work / name / "out")
    for job in ["report", "fit", "reprocess", "publish"]:
        costs = [median(each) for each in zip(*[[cost_of(work / name, job) for name in shapes] for _ in range(RUNS)], strict=True)]
        for name, cost in zip(shapes, costs, strict=True):
            print(f"{job}, {name} | {cost} | {cost.wall / costs[0].wall:.1f} times", flush=True)

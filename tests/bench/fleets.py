"""A long asset list, and the commands that price and compare a fleet's days."""

import time
from pathlib import Path

from confluent_kafka import Consumer, TopicPartition
from files import run
from harness import BINARY, Broker, Stack, pvtherm, wait_for
from large_fleet import large_fleet
from measure import RUNS, Cost, measure, median, peak_mib_of

PLANTS, ARRAYS_A_PLANT, SENDING = 20_000, 5, 2000


def write_list(path: Path, first_rating: int) -> None:
    rows = ["plant,array,timezone,latitude,longitude,kind,noct,tilt,azimuth,rated_power,gamma"]
    for plant in range(PLANTS):
        for array in range(ARRAYS_A_PLANT):
            rating = first_rating if plant == array == 0 else 5000 + plant
            rows.append(f"p{plant},a{array},Europe/Madrid,{36 + plant / 5000},-3.7,flat_plate,45,30,{140 + 20 * array},{rating},-0.004")
    path.with_suffix(".draft").write_text("\n".join(rows) + "\n")
    path.with_suffix(".draft").replace(path)


def snapshots_until_quiet(consumer: Consumer) -> set[str]:
    """The plants whose state is written, until nothing has been for five seconds."""
    plants, last = set(), time.monotonic()
    while time.monotonic() - last < 5:
        if (message := consumer.poll(0.2)) and (key := message.key()) and key.startswith(b"plant/"):
            plants.add(key.decode().split("/", 2)[2])
            last = time.monotonic()
    return plants


def asset_list(work: Path) -> None:
    write_list(work / "list.csv", 5000)
    (work / "alone.toml").write_text("assets = 'list.csv'\n")
    cost = median([measure([BINARY, "check", "--config", work / "alone.toml"]) for _ in range(RUNS)])
    print(f"{PLANTS * ARRAYS_A_PLANT} arrays, loaded | {cost}", flush=True)
    stack = Stack(Broker(work), work)
    try:
        ingest, processor, _ = stack.configure("assets = 'list.csv'\n", partitions=1).start_all()
        ingest.send("time,plant,poa_global,temp_air\n" + "".join(f"2024-06-01T12:00:00Z,p{plant},800,20\n" for plant in range(SENDING)))
        stack.wait_rows("readings", SENDING)
        consumer = Consumer({"bootstrap.servers": stack.broker.address, "group.id": "bench", "enable.auto.commit": False})
        consumer.assign([TopicPartition(f"{stack.prefix}.state", 0, 0)])
        before = snapshots_until_quiet(consumer)
        write_list(work / "list.csv", 6000)
        wait_for(lambda: "loaded the changed" in processor.log.read_text(), "the edited list")
        print(f"one row edited | {len(snapshots_until_quiet(consumer))} of {len(before)} plants with a state are snapshotted")
    finally:
        stack.close()
        stack.broker.process.kill()


def starts(work: Path) -> None:
    """Each service's peak until it is ready, with 20,000 plants and their coefficients."""
    pvtherm("simulate", "--out", work / "small", "--flat", 2, "--hcpv", 2, "--days", 30, "--step", "2m")
    run(work / "small/simulated.csv", work / "small/out")
    plants, coefficients = large_fleet(work / "small", work)
    (work / "coefficients.toml").write_text(coefficients)
    print(f"{len(plants) / 1e6:.1f} MB of plants, {len(coefficients) / 1e6:.0f} MB of coefficients")
    stack = Stack(Broker(work), work).configure(plants)
    try:
        for kind, *flags in [["ingest"], ["process"], ["sink"], ["serve", "--from", str(stack.out)]]:
            service = stack.start(kind, "--coefficients", work / "coefficients.toml", *flags).ready()
            print(f"{kind} | {peak_mib_of(service.child.pid):.0f} MiB", flush=True)
    finally:
        stack.close()
        stack.broker.process.kill()


def cost_of(folder: Path, job: str) -> Cost:
    weather = [folder / "coming/simulated.csv"] if job == "forecast" else []
    return measure([BINARY, job, "--config", folder / "fleet.toml", "--from", folder / "out", "--format", "csv", *weather])


def performance_commands(work: Path) -> None:
    """A forecast is for three days, however long the history is."""
    shapes = {"base": (40, 100), "ten times the plants": (400, 100), "ten times the days": (40, 1000)}
    for name, (plants, days) in shapes.items():
        fleet = ["--flat", plants * 4 // 5, "--hcpv", plants // 5, "--step", "15m", "--few-sensors"]
        pvtherm("simulate", "--out", work / name, *fleet, "--days", days)
        pvtherm("simulate", "--out", work / name / "coming", *fleet, "--days", 3)
        run(work / name / "simulated.csv", work / name / "out")
    for job in ["losses", "trends", "forecast"]:
        costs = [median(each) for each in zip(*[[cost_of(work / name, job) for name in shapes] for _ in range(RUNS)], strict=True)]
        for name, cost in zip(shapes, costs, strict=True):
            print(f"{job}, {name} | {cost} | {cost.wall / costs[0].wall:.1f} times", flush=True)

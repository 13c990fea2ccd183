"""A processor takes over the partitions of one that has died."""

import pytest
from confluent_kafka import Producer, murmur2
from harness import HEADER, ROOF, count, minutes, wait_for

PLANTS = {murmur2(name.encode(), 2): name for name in ["roof", "barn", "shed", "field", "carport"]}


def partitions_of(processor):
    return [int(sample.labels["partition"]) for sample in processor.samples("pvtherm_consumer_lag_messages")]


@pytest.mark.parametrize("has_later_state", [False, True], ids=["no state behind the transaction", "state behind it"])
def test_its_own_plants_go_on_while_a_restore_waits(stack, has_later_state):
    fleet = "".join(ROOF.replace("roof", plant) for plant in PLANTS.values())
    ingest, survivor, _ = stack.configure(fleet, source_timeout="1h").start_all()
    other = stack.start("process").ready()
    wait_for(lambda: len(partitions_of(survivor)) == len(partitions_of(other)) == 1, "an even split")
    [own], [taken_over] = partitions_of(survivor), partitions_of(other)
    sent = [HEADER + "".join(minutes(first, first + 120, plant) for plant in PLANTS.values()) for first in [0, 120, 240]]

    def hours_of(partition):
        return count(stack.out, "hourly", f"plant = '{PLANTS[partition]}'")

    ingest.send(sent[0])
    wait_for(lambda: hours_of(own) == hours_of(taken_over) == 1, "the first hour")

    # A restore replays the state before this transaction, and then waits to learn whether more follows.
    settings = {"transactional.id": f"{stack.prefix}-other", "transaction.timeout.ms": 600_000}
    blocker = Producer({"bootstrap.servers": stack.broker.address} | settings)
    blocker.init_transactions(60)
    blocker.begin_transaction()
    blocker.produce(f"{stack.prefix}.state", b"unfinished", b"other", partition=taken_over)
    assert blocker.flush(30) == 0
    if has_later_state:
        ingest.send(sent[1])
        wait_for(lambda: hours_of(taken_over) == 3, "the other processor to go on")
    other.kill()
    wait_for(lambda: survivor.total("pvtherm_ready") == 0, "the restore to begin")
    for text in sent[2 if has_later_state else 1 :]:
        ingest.send(text)
    wait_for(lambda: hours_of(own) == 5, "the survivor's own plant")
    assert hours_of(taken_over) == (3 if has_later_state else 1)

    blocker.abort_transaction(60)
    survivor.ready()
    stack.configure(fleet)
    stack.wait_equal(stack.batch(*sent))

"""Seeded faults against a running fleet. Afterwards the Parquet must equal `pvtherm run`, row for row.

PVTHERM_FAULTS sets the number of faults (each kind comes once before any comes again), and PVTHERM_SEED their order.
"""

import collections
import os
import random
import signal
import time

from faults import SETTINGS, Faults, Sender, simulate


def test_nothing_is_lost_or_doubled(stack):
    total, dice = int(os.environ.get("PVTHERM_FAULTS", "10")), random.Random(int(os.environ.get("PVTHERM_SEED", "1")))
    fleet, steps = simulate(stack, days=2 * total)
    stack.configure(fleet, source_timeout="1h", **SETTINGS)
    faults, injected = Faults(stack, dice), collections.Counter()
    for kind in faults.replicas:
        faults.settle(kind)
    faults.sender = Sender(steps, faults.replicas)
    faults.sender.start()
    while injected.total() < total:
        how = dice.choice([signal.SIGTERM, signal.SIGKILL])
        kinds = [*faults.service_faults(), (faults.restart_broker, how), (faults.break_store, 3), (faults.resend, 40)]
        for fault, argument in dice.sample(kinds, min(len(kinds), total - injected.total())):
            time.sleep(0.5 + dice.random())
            fault(argument)
            injected[f"{fault.__name__} {getattr(argument, 'name', argument)}"] += 1
            assert faults.sender.is_alive(), "the readings must flow throughout"
    print(f"\n{injected.total()} faults: {dict(injected)}\nequal rows: {faults.finish_and_compare(fleet)}")

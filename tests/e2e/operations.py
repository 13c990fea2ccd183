"""An operator's jobs as faults of the soak. None of them may change the fleet's rows."""

import itertools
import signal
import time

from harness import BINARY, HEADER, count, minutes, wait_for

GUEST = '\n[[plant]]\nid = "guest"\ntimezone = "UTC"\narray = [{ id = "a", kind = "flat_plate", noct = 45 }]\n'


class Operations:
    def __init__(self, faults, plants_to_seed):
        self.faults, self.stack, self.dice, self.plants_to_seed = faults, faults.stack, faults.dice, plants_to_seed
        self.guest_days = itertools.count(1)

    def start(self, *arguments):
        return self.stack.spawn([BINARY, *arguments, "--config", self.stack.config, "--brokers", self.stack.broker.address], "job")

    def kill_and_repeat(self, *arguments, after_failure=lambda said: None):
        """Brokers fail meanwhile, so it may have to be repeated as its messages say."""
        job = self.start(*arguments)
        time.sleep(self.dice.uniform(0.5, 5))
        job.kill()
        for _ in range(5):
            job = self.start(*arguments)
            if job.child.wait(600) == 0:
                return
            after_failure(job.log.read_text())
        raise AssertionError(job.log.read_text())

    def seed(self, plants):
        chosen = [word for plant in self.dice.sample(self.plants_to_seed, plants) for word in ["--plant", plant]]
        self.kill_and_repeat("state", "seed", "--from", self.stack.out, *chosen)

    def retry_and_forget(self, plant):
        """A guest's rows are rejected, recovered, and forgotten with their rejects."""
        faults, fleet = self.faults, self.faults.fleet
        faults.sender.post(HEADER + minutes(0, 300, plant, next(self.guest_days)), status=400)
        wait_for(lambda: count(self.stack.out, "rejects", f"raw LIKE '%{plant}%'"), "the guest's rejects", 300)
        faults.configure(fleet + GUEST)
        time.sleep(3)
        self.kill_and_repeat("retry", "--from", self.stack.out)
        wait_for(lambda: count(self.stack.out, "readings", f"plant = '{plant}'"), "the guest's readings", 300)
        faults.configure(fleet)
        self.kill_and_repeat("forget", "--from", self.stack.out, "--plant", plant, "--yes")

    def move(self, partitions):
        faults, new = self.faults, f"{self.stack.prefix}-{partitions}"
        for kind, replicas in faults.replicas.items():
            for replica in replicas:
                replica.stop(signal.SIGTERM if kind == "sink" else self.dice.choice([signal.SIGTERM, signal.SIGKILL]))

        def let_the_sink_finish(said):
            if "the sink has not finished" in said:
                sink = faults.start("sink").ready()
                time.sleep(5)
                sink.stop()

        self.kill_and_repeat("state", "move", "--to-prefix", new, "--partitions", partitions, after_failure=let_the_sink_finish)
        self.stack.prefix, faults.settings = new, faults.settings | {"partitions": partitions}
        faults.configure(faults.fleet)
        for kind, replicas in faults.replicas.items():
            replicas[:] = [faults.start(kind) for _ in replicas]

    def in_any_order(self):
        kinds = [(self.seed, 3), (self.retry_and_forget, "guest"), (self.move, 12)]
        return self.dice.sample(kinds, len(kinds))

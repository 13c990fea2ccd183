"""Three Kafka nodes on loopback. Each service reaches each node through a proxy of its own, which can cut or delay."""

import asyncio
import concurrent.futures
import contextlib
import threading

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient
from harness import Broker, free_port, wait_for

SERVICES = ["ingest", "process", "sink"]
NODES = [1, 2, 3]


class Link:
    """While it is cut, bytes wait and no connection is closed, as when packets are dropped. They arrive when it heals.

    Requests with the API key `loses` never arrive, and `has_lost` tells that one came.
    """

    def __init__(self, loop):
        self.port, self.target = free_port(), free_port()
        self.is_cut, self.delay = False, 0.0
        self.loses, self.has_lost = None, False
        self.server = asyncio.run_coroutine_threadsafe(asyncio.start_server(self.join, "127.0.0.1", self.port), loop).result()

    async def carry(self, source, destination, are_requests=False):
        with contextlib.suppress(OSError), contextlib.closing(destination):
            while data := await source.read(1 << 20):
                if are_requests and int.from_bytes(data[4:6]) == self.loses:
                    self.has_lost = True
                    continue
                await asyncio.sleep(self.delay)
                while self.is_cut:
                    await asyncio.sleep(0.05)
                destination.write(data)
                await destination.drain()

    async def join(self, from_client, to_client):
        with contextlib.suppress(OSError), contextlib.closing(to_client):
            from_broker, to_broker = await asyncio.open_connection("127.0.0.1", self.target)
            await asyncio.gather(self.carry(from_client, to_broker, True), self.carry(from_broker, to_client))


class Cluster:
    def __init__(self, folder):
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        self.links = {service: {node: Link(self.loop) for node in NODES} for service in SERVICES}
        self.ports = {node: (free_port(), free_port()) for node in NODES}
        with concurrent.futures.ThreadPoolExecutor(len(NODES)) as pool:
            self.nodes = dict(zip(NODES, pool.map(lambda node: self.start(folder / f"node-{node}", node), NODES), strict=True))
        self.address = ",".join(broker.address for broker in self.nodes.values())
        self.admin = AdminClient({"bootstrap.servers": self.address, "log_level": 0, "reconnect.backoff.max.ms": 1000})

    def start(self, folder, node):
        def listeners(end):
            own = [f"{service.upper()}://127.0.0.1:{getattr(self.links[service][node], end)}" for service in SERVICES]
            return ",".join([f"PLAINTEXT://127.0.0.1:{self.ports[node][0]}", f"CONTROLLER://127.0.0.1:{self.ports[node][1]}", *own])

        folder.mkdir()
        names = ["PLAINTEXT", "CONTROLLER", *map(str.upper, SERVICES)]
        return Broker(
            folder,
            f"node.id={node}",
            "controller.quorum.voters=" + ",".join(f"{voter}@127.0.0.1:{ports[1]}" for voter, ports in self.ports.items()),
            f"listeners={listeners('target')}",
            f"advertised.listeners={listeners('port')}",
            "listener.security.protocol.map=" + ",".join(f"{name}:PLAINTEXT" for name in names),
            "default.replication.factor=3",
            "min.insync.replicas=2",
            "offsets.topic.replication.factor=3",
            "transaction.state.log.replication.factor=3",
            "transaction.state.log.min.isr=2",
            "transaction.abort.timed.out.transaction.cleanup.interval.ms=1000",
            ports=self.ports[node],
        )

    def address_for(self, service):
        return ",".join(f"127.0.0.1:{link.port}" for link in self.links[service].values())

    def partitions(self):
        """By topic; empty if the cluster does not answer."""
        with contextlib.suppress(KafkaException):
            return {name: list(topic.partitions.values()) for name, topic in self.admin.list_topics(timeout=3).topics.items()}
        return {}

    def wait_until_whole(self):
        def is_whole():
            partitions = [partition for topic in self.partitions().values() for partition in topic]
            return partitions and all(len(partition.isrs) == len(NODES) for partition in partitions)

        wait_for(is_whole, "every replica to be in sync", 300)

    def close(self):
        for broker in self.nodes.values():
            broker.process.kill()

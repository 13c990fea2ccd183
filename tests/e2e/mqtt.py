"""A real Mosquitto on loopback."""

import subprocess

from harness import free_port, is_listening, wait_for


class Mosquitto:
    """Calling it publishes. `more` is further configuration, such as a second listener."""

    def __init__(self, stack, more=""):
        self.port = free_port()
        self.section = f"[mqtt]\nport = {self.port}\ntopics = ['pv/json']\n"
        config = stack.folder / f"mosquitto-{self.port}.conf"
        # Started by root, it would become a user who cannot read the test's folder.
        own = f"user root\nper_listener_settings true\nmax_queued_messages 0\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n"
        config.write_text(own + more)
        self.process = stack.spawn(["mosquitto", "-c", config], "mosquitto")
        wait_for(lambda: is_listening(self.port), "Mosquitto")

    def command(self, topic):
        return ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(self.port), "-q", "1", "-t", topic]

    def __call__(self, topic, *payloads, retain=False):
        subprocess.run([*self.command(topic), "-l", *["-r"] * retain], input="\n".join(payloads) + "\n", text=True, check=True)


def subscribed(ingest):
    wait_for(lambda: "subscribed" in ingest.log.read_text(), "the subscription")
    return ingest

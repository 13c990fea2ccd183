"""A real control plane on loopback, and a stand-in for the kubelet that runs each pod's command as a process."""

import base64
import itertools
import json
import ssl
import subprocess
import threading
import urllib.request

import yaml
from harness import BINARY, ROOT, free_port, request, wait_for

TOKEN, NAMESPACE = "administrator", "solar"


class ControlPlane:
    def __init__(self, stack, certificate):
        folder, (client, peer, port) = stack.folder, (free_port() for _ in range(3))
        etcd, peers = f"http://127.0.0.1:{client}", f"http://127.0.0.1:{peer}"
        urls = [f"--listen-client-urls={etcd}", f"--advertise-client-urls={etcd}", f"--listen-peer-urls={peers}"]
        urls += [f"--initial-advertise-peer-urls={peers}", f"--initial-cluster=default={peers}"]
        stack.spawn(["etcd", "--data-dir", folder / "etcd", *urls], "etcd")
        (folder / "tokens.csv").write_text(f"{TOKEN},admin,1,system:masters\n")
        cert, key = certificate / "cert.pem", certificate / "key.pem"
        flags = {
            "etcd-servers": etcd,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "endpoint-reconciler-type": "none",
            "secure-port": port,
            "token-auth-file": folder / "tokens.csv",
            "tls-cert-file": cert,
            "tls-private-key-file": key,
            "service-account-key-file": key,
            "service-account-signing-key-file": key,
            "service-account-issuer": "https://127.0.0.1",
            "service-cluster-ip-range": "10.96.0.0/24",
        }
        stack.spawn(["kube-apiserver", *(f"--{name}={value}" for name, value in flags.items())], "apiserver")
        self.url, self.context, self.config = f"https://127.0.0.1:{port}", ssl.create_default_context(cafile=cert), folder / "kubeconfig"
        wait_for(
            lambda: request(f"{self.url}/readyz", headers={"Authorization": f"Bearer {TOKEN}"}, context=self.context)[0] == 200, "the API"
        )
        config = {
            "clusters": [{"name": "test", "cluster": {"server": self.url, "certificate-authority": str(cert)}}],
            "users": [{"name": "test", "user": {"token": TOKEN}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": NAMESPACE}}],
        }
        self.config.write_text(yaml.dump({"apiVersion": "v1", "kind": "Config", "current-context": "test", **config}))
        stack.spawn(["kube-controller-manager", f"--kubeconfig={self.config}", "--secure-port=0", "--leader-elect=false"], "controllers")
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        self.call("POST", "/api/v1/namespaces", {"metadata": {"name": NAMESPACE, "labels": labels}})

    def call(self, method, path, body=None):
        kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
        headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": kind}
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=self.context))
        with opener.open(
            urllib.request.Request(self.url + path, body and json.dumps(body).encode(), headers, method=method), timeout=60
        ) as reply:
            return json.load(reply)

    def own(self, method, resource, body=None, group="api/v1"):
        return self.call(method, f"/{group}/namespaces/{NAMESPACE}/{resource}", body)

    def helm(self, command, *arguments, status=0):
        chart = [ROOT / "deploy/helm/pvtherm"] if command in ("install", "upgrade") else []
        words = ["helm", "--kubeconfig", self.config, command, "pvtherm", *chart, *arguments]
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stdout + done.stderr
        return done


class Kubelet(threading.Thread):
    """Each pod gets a loopback address of its own, its ConfigMap as a folder, and its Secrets as variables."""

    def __init__(self, plane, stack):
        super().__init__(daemon=True)
        self.plane, self.stack, self.is_over = plane, stack, threading.Event()
        self.addresses = (f"127.0.7.{number}" for number in itertools.count(1))
        self.processes, self.reported = {}, {}

    def mount(self, pod):
        name = next(volume["configMap"]["name"] for volume in pod["spec"]["volumes"] if volume["name"] == "config")
        folder = self.stack.folder / "pods" / pod["metadata"]["uid"]
        folder.mkdir(parents=True, exist_ok=True)
        for file, text in self.plane.own("GET", f"configmaps/{name}")["data"].items():
            if not (folder / file).exists() or (folder / file).read_text() != text:
                (folder / "draft").write_text(text)
                (folder / "draft").replace(folder / file)
        return folder

    def launch(self, pod):
        (container,), folder, address = pod["spec"]["containers"], self.mount(pod), next(self.addresses)
        env = {each["name"]: each["value"].replace("/config/", f"{folder}/", each["value"].startswith("/")) for each in container["env"]}
        for source in container["envFrom"]:
            secret = self.plane.own("GET", f"secrets/{source['secretRef']['name']}")
            env |= {name: base64.b64decode(value).decode() for name, value in secret["data"].items()}
        component = pod["metadata"]["labels"]["app.kubernetes.io/component"]
        process = self.stack.spawn([BINARY, *(word.replace("0.0.0.0", address) for word in container["args"])], component, env=env)
        ports = {port["name"]: port["containerPort"] for port in container.get("ports", [])}
        process.component, process.url = component, f"http://{address}:{ports.get('http', ports.get('metrics'))}"
        process.probe = ports and f"http://{address}:{ports['metrics']}{container['readinessProbe']['httpGet']['path']}"
        return process

    def attend(self, pod):
        uid = pod["metadata"]["uid"]
        if uid not in self.processes:
            self.processes[uid] = self.launch(pod)
        process = self.processes[uid]
        phase = {None: "Running", 0: "Succeeded"}.get(process.child.poll(), "Failed")
        is_ready = bool(process.probe) and request(process.probe, timeout=5)[0] == 200
        if self.reported.get(uid) != (phase, is_ready):
            status = {"phase": phase, "conditions": [{"type": "Ready", "status": str(is_ready)}]}
            self.plane.own("PATCH", f"pods/{pod['metadata']['name']}/status", {"status": status})
            self.reported[uid] = phase, is_ready
        if phase == "Running":
            self.mount(pod)

    def run(self):
        while not self.is_over.wait(0.5):
            pods = [pod for pod in self.plane.own("GET", "pods")["items"] if "deletionTimestamp" not in pod["metadata"]]
            for uid in self.processes.keys() - {pod["metadata"]["uid"] for pod in pods}:
                self.processes.pop(uid).child.terminate()
            for pod in pods:
                try:
                    self.attend(pod)
                except urllib.error.HTTPError as error:
                    assert error.code == 404, "only a deleted pod or ConfigMap is expected"

    def running(self, component):
        return [each for each in list(self.processes.values()) if each.component == component and each.child.poll() is None]

"""A real MQTT broker on loopback."""

import socket
import subprocess

import paho.mqtt.client as paho

from tests.harness import eventually, free_port
from tests.support import program


class Mosquitto:
    """Its sessions outlive a restart. A `secure` one has TLS and a password."""

    def __init__(self, folder, *settings, secure=False):
        self.program, self.port, self.folder = program("mosquitto"), free_port(), folder
        self.certificate = folder / "broker.crt" if secure else None
        access = self._secure() if secure else ["allow_anonymous true"]
        kept = ["persistence true", f"persistence_location {folder}/", "user root"]
        lines = [f"listener {self.port} 127.0.0.1", *access, *kept, *settings]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def _secure(self):
        key, passwords = self.folder / "broker.key", self.folder / "passwords"
        identity = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"]
        request = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *identity]
        subprocess.run([*request, "-keyout", key, "-out", self.certificate], check=True, capture_output=True)
        subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "taiyo", "p@ss"], check=True)
        return [f"certfile {self.certificate}", f"keyfile {key}", f"password_file {passwords}"]

    def start(self):
        with (self.folder / "mosquitto.log").open("ab") as log:
            self.process = subprocess.Popen([self.program, "-c", self.folder / "mosquitto.conf"], stderr=log)
        eventually(self._listens, "Mosquitto")

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def subscribe(self, name):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.received, granted = [], []
        if self.certificate:
            client.username_pw_set("taiyo", "p@ss")
            client.tls_set(str(self.certificate))
        client.reconnect_delay_set(0.2, 0.2)
        client.on_connect = lambda *_: client.subscribe("taiyo/#", qos=1)
        client.on_subscribe = lambda *_: granted.append(True)
        client.on_message = lambda _client, _data, message: client.received.append(message)
        client.connect_async("127.0.0.1", self.port)
        client.loop_start()
        eventually(lambda: granted, "the subscription")
        return client


def payloads(client, topic):
    return [message.payload for message in list(client.received) if message.topic == topic]

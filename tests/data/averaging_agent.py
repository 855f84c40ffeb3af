"""An external agent at a load, on paho-mqtt. It averages `effort`, and forgets it in a crash."""

import json
import random
import shlex
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import msgpack
from paho.mqtt import client as mqtt

folder = Path(sys.argv[-1])
login = dict(word.split("=", 1) for word in shlex.split((folder / "role.env").read_text()))
node = json.loads((folder / "node.json").read_text())["node"]
root, name, epoch = f"gridflock/{login['GRIDFLOCK_RUN']}", node["id"], random.randrange(1 << 16, 1 << 31)
heard, inbox, sent, effort = set(), {}, {}, 0.0


def packets(tick, answer):
    envelope = {"v": 1, "tick": tick, "epoch": epoch}
    links = [(f"{root}/link/{name}/{other}", envelope | {"effort": effort}) for other in node["neighbours"]]
    return [*links, (f"{root}/setpoint/{name}", envelope | answer)]


def answer(measured):
    global effort
    if (tick := measured["tick"]) == -1 or measured["epoch"] != epoch:
        return packets(-1, {"missing": [other for other in node["neighbours"] if other not in heard]})
    if tick not in sent:
        effort += 0.1 * sum(inbox[other] - effort for other in sorted(inbox))
        sent[tick] = packets(tick, {key: measured[key] for key in ("p_gen", "setpoint")})
    return sent.get(tick - 1, []) * ("again" in measured) + sent[tick]


def hear(client, _data, packet):
    message, (kind, *names) = msgpack.unpackb(packet.payload), packet.topic.split("/")[2:]
    if kind == "link":
        heard.add(names[0])
        inbox.update({names[0]: message["effort"]} if message["tick"] >= 0 else {})
    elif kind == "measure":
        for topic, own in answer(message):
            client.publish(topic, msgpack.packb(own))
    elif message.get("order") == "stop":
        sys.exit(0)


topics = [f"measure/{name}", "control", *(f"link/{other}/{name}" for other in node["neighbours"])]
client, broker = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2), urlsplit(login["GRIDFLOCK_BROKER"])
client.username_pw_set(login["GRIDFLOCK_USERNAME"], (folder / "password").read_text().strip())
client.on_connect = lambda *_: client.subscribe([(f"{root}/{topic}", 0) for topic in topics])
client.on_message = hear
client.connect(broker.hostname, broker.port)
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.loop_forever()

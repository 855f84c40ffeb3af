"""Ticks per second of HELICS with 13 federates over zmq, and no arithmetic: `peer_helics.py TICKS`.

One time step a tick, which is its faster way: an answer then arrives a step later than in gridflock.
"""

import random
import subprocess
import sys
from time import perf_counter

import helics as h
import msgpack
from pattern import ANSWER, LINK, MEASUREMENT, NEIGHBOURS, WARM_UP


def federate(name: str, port: str, ticks: int) -> None:
    info = h.helicsCreateFederateInfo()
    h.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    h.helicsFederateInfoSetCoreInitString(info, f"--federates=1 --broker_address=tcp://127.0.0.1 --brokerport={port}")
    h.helicsFederateInfoSetTimeProperty(info, h.HELICS_PROPERTY_TIME_PERIOD, 1.0)
    h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
    member = h.helicsCreateMessageFederate(f"federate-{name}", info)
    endpoint = h.helicsFederateRegisterGlobalEndpoint(member, name, "")
    if name == "plant":
        outgoing = [(node, MEASUREMENT) for node in NEIGHBOURS]
    else:
        outgoing = [("plant", ANSWER), *((other, LINK) for other in NEIGHBOURS[name])]
    h.helicsFederateEnterExecutingMode(member)
    received, began = 0, 0.0
    for tick in range(1, WARM_UP + ticks + 1):
        for receiver, message in outgoing:
            h.helicsEndpointSendBytesTo(endpoint, msgpack.packb(message), receiver)
        h.helicsFederateRequestTime(member, tick)
        for _ in range(h.helicsEndpointPendingMessageCount(endpoint)):
            message = h.helicsEndpointGetMessage(endpoint)
            received += msgpack.unpackb(h.helicsMessageGetBytes(message))["v"]
        if tick == WARM_UP:
            began = perf_counter()
    rate = ticks / (perf_counter() - began)
    h.helicsFederateDisconnect(member)
    assert received >= len(outgoing) * (WARM_UP + ticks - 1), f"{name} missed messages"
    if name == "plant":
        print(f"rate={rate}", flush=True)


def main(ticks: str) -> None:
    port = str(random.randrange(20_000, 30_000))  # HELICS takes the next ones too, so stay below the ephemeral range
    names = ["plant", *NEIGHBOURS]
    broker = h.helicsCreateBroker("zmq", "", f"-f {len(names)} --local_interface=tcp://127.0.0.1 --port={port}")
    members = [subprocess.Popen([sys.executable, __file__, ticks, name, port]) for name in names]
    try:
        assert not any(member.wait(300) for member in members)
    finally:
        for member in members:
            member.kill()
        h.helicsBrokerDisconnect(broker)
        h.helicsCloseLibrary()


if __name__ == "__main__":
    if len(sys.argv) > 2:
        federate(sys.argv[2], sys.argv[3], int(sys.argv[1]))
    else:
        main(sys.argv[1])

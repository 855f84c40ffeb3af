"""The messages of one tick of `paper12`, for the peers: 12 measurements, 12 answers and 28 link messages."""

import json
import os

# The runner passes the graph in, so that a peer's processes need not load gridflock.
NEIGHBOURS: dict[str, list[str]] = json.loads(os.environ["NEIGHBOURS"])
ENVELOPE = {"v": 1, "tick": 1000, "epoch": 123456789}
READINGS = ("omega", "voltage", "loss_share", "p_load", "q", "p_gen", "setpoint")
MEASUREMENT = ENVELOPE | {"plan": 1, "taken": 1000} | dict.fromkeys(READINGS, 0.1)
ANSWER = ENVELOPE | {"plan": 1, "p_gen": 0.1, "setpoint": 0.1, "lambda": 0.1}
LINK = ENVELOPE | {"lambda": 0.1, "nu": 0.1}
WARM_UP = 20  # ticks that are not timed

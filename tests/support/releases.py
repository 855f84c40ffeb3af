"""What the tests of `tests/released` share: each release's files, and how today's results are held against them."""

import csv
import inspect
import json
import math
import threading

import msgpack
import numpy as np
import paho.mqtt.client as mqtt
import pytest
import yaml
from pydantic import BaseModel

from . import ROOT, cli

RELEASED = ROOT / "tests" / "released"
V1, V2 = RELEASED / "v1", RELEASED / "v2"

# How closely a run repeats on any processor: absolute, and relative above 1.
# The resting point is solved to 1e-10, and rounding decides at which iteration that is reached.
ROUNDING = 1e-9
# v1's cost function is differentiated numerically. Its curvature, on which gains and a price depend, is a second
# difference over h = 1e-4, which rounding moves by up to 4 ε C / h², with C at most 0.35.
DIFFERENCED = 4 * math.ulp(1.0) * 0.35 / 1e-4**2
# The central optimum's solver aims at 1e-10, and falls back on 1e-6 if rounding keeps it from that.
OF_THE_OPTIMUM = 1e-6
# v2 took a site in fixed steps of 50 ms, and its transients were off by some per cent. Today's are not: see
# test_step_control.py. Its agents still give the very answers to the readings of that release.
STEP_ERROR = 0.02


def each(pattern, where=lambda path: True):
    """Runs a test on every release's `path` that matches."""
    paths = sorted(filter(where, RELEASED.glob(f"v*/{pattern}")))
    assert paths, pattern
    return pytest.mark.parametrize("path", paths, ids=[path.relative_to(RELEASED).as_posix() for path in paths])


def saved(path):
    text = path.read_text(encoding="utf-8")
    return json.loads(text) if path.suffix == ".json" else yaml.safe_load(text)


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def assert_repeats(run, folder, tolerance):
    rows = rows_of(folder / "trace.csv")
    assert [row.pop("node") for row in rows] == run.nodes * len(run.t)
    for name in rows[0]:
        before = [float(row[name] or "nan") for row in rows]
        np.testing.assert_allclose(run[name].ravel(), before, rtol=tolerance, atol=tolerance, err_msg=name)


def assert_holds(new, old, tolerance, place=""):
    """`new` has all that `old` has, and may have more keys."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key, value in old.items():
            assert_holds(new[key], value, tolerance, f"{place}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for position, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, tolerance, f"{place}.{position}")
    else:
        assert new == (pytest.approx(old, rel=tolerance, abs=tolerance) if isinstance(old, float) else old), place


def recorded_wire(release):
    lines = (release / "wire.txt").read_text().splitlines()
    return [(topic, bytes.fromhex(payload)) for topic, payload in map(str.split, lines)]


def overhear(broker, *arguments):
    """Each topic and payload of `gridflock run`, up to its last `state`."""
    heard, listening, ended = [], threading.Event(), threading.Event()

    def on_message(_client, _data, message):
        heard.append((message.topic, message.payload))
        if message.topic.endswith("/state") and msgpack.unpackb(message.payload)["ended"]:
            ended.set()

    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.on_message, client.on_subscribe = on_message, lambda *_: listening.set()
    client.connect("127.0.0.1", broker.port)
    client.subscribe("gridflock/#")
    client.loop_start()
    try:
        assert listening.wait(60)
        done = cli("run", *arguments, "--broker", broker.url)
        assert done.returncode in (0, 1) and ended.wait(60), done.stderr
    finally:
        client.disconnect()
        client.loop_stop()
    return heard


def parameters_of(function):
    """Each as `name`, `name=default`, or with a `*` in front if it cannot be given by position."""
    return [
        "*" * (given.kind > given.POSITIONAL_OR_KEYWORD)
        + (given.name if given.default is given.empty else f"{given.name}={given.default!r}")
        for given in inspect.signature(function).parameters.values()
    ]


def members_of(public):
    """What a caller can use of a function or a class: each name, with its parameters if it is called."""
    if not inspect.isclass(public):
        return {"()": parameters_of(public)} if inspect.isfunction(public) else {}
    own = [vars(base) for base in public.__mro__ if base.__module__.startswith("gridflock")]
    names = {name for body in own for name in (*body, *body.get("__annotations__", ()))}
    values = {name: getattr(public, name, None) for name in sorted(names) if not name.startswith(("_", "model_"))}
    members = {name: parameters_of(value) if callable(value) else None for name, value in values.items()}
    return members if issubclass(public, BaseModel | Exception | dict) else members | {"()": parameters_of(public)}

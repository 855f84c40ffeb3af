"""The interpreter is the reference: compiled code must leave the same objects behind, bit for bit."""

import copy
import math
import random
from collections import deque
from dataclasses import dataclass

import numpy as np
import pytest
from both_ways import compiled, picture
from random_programs import Point
from scipy import sparse

from gridflock.compiler import machine_code
from gridflock.core.channel import draws, losses
from gridflock.core.compiling import call_pure, interpreted
from gridflock.core.messages import wire_size
from gridflock.core.shared_array import Tape
from gridflock.core.sums import add_up
from gridflock.plant_sim.physics.matrices import Dense, Sparse, sum_of_squares


def same_both_ways(root, times):
    twin = copy.deepcopy(root)
    for _ in range(times):
        twin.step()
    program, machine = compiled(root)
    assert machine.run(times) == (times, False), program.gaps
    machine.hand_back()
    assert picture(root) == picture(twin)


class Cases:
    def __init__(self, cases):
        self.cases, self.results = cases, []

    def step(self):
        self.results.append(self.result(*self.cases[len(self.results)]))
        return True


class Floats(Cases):
    def result(self, x, y):
        plain = x + y, x - y, x * y, x / y, x**2, abs(x) ** 0.3, -x, x % abs(y), x or y, min(x, y, 0), max(x, y)
        rounded = int(x), round(x), math.ceil(x), math.floor(x), x < y <= 1, not x
        return plain, rounded, math.sin(x), math.cos(x), math.sqrt(abs(x)), math.remainder(x, y), math.atan2(x, y)


class Integers(Cases):
    def result(self, x, y):
        return x // y, x % y, x / y, x * y - x, abs(x), x >> 3, x & y, x * 0.5, max(x, 0.5) * 2, (x > y) + 1


class Complexes(Cases):
    def result(self, z, w):
        return (
            z + w,
            z - w,
            z * w,
            z / w,
            z / 3,
            2.5 * z,
            1 - z,
            -z,
            z.conjugate(),
            abs(z),
            z.real,
            bool(z),
            1j * z.imag,
        )


def some_floats(count):
    draw = random.Random(1)
    special = [0.0, -0.0, 0.5, -0.5, 1.5, 2.5, 1.0, 1e-200]
    return [draw.choice([*special, *(draw.gauss(0, 10**k) for k in range(-6, 12))]) for _ in range(count)]


def test_numbers_are_the_interpreters_to_the_last_bit():
    x, draw = some_floats(4000), random.Random(2)
    same_both_ways(Floats([(a, b or 1.0) for a, b in zip(x[::2], x[1::2], strict=True)]), 2000)
    same_both_ways(Integers([(draw.randint(-999, 999), draw.randint(1, 40)) for _ in range(500)]), 500)
    pairs = [(complex(*x[k : k + 2]), complex(*x[k + 2 : k + 4]) or 1j) for k in range(0, 4000, 4)]
    same_both_ways(Complexes(pairs), 1000)


class Hashes(Cases):
    def result(self, key, count):
        return draws(key, count)


class Losses(Cases):
    def result(self, key, first, share):
        return losses(key, first, share)


class Sizes(Cases):
    def result(self, message):
        return wire_size(message)


class Products(Cases):
    def result(self, dense, sparse, x):
        y = np.zeros(len(x))
        y[::2] = np.cos(x[1::2]) * dense.times(x)[::2] - 2.0
        y += sparse.times(-x) / 3
        return y, float(np.abs(y).max()), y.tolist()[-1], sum_of_squares(y)


def test_stand_ins_give_what_they_stand_in_for():
    draw, numbers = random.Random(3), np.random.default_rng(3)
    same_both_ways(Hashes([(draw.randbytes(size), draw.randint(-5, 2**40)) for size in range(300)]), 300)
    keys = [draw.randbytes(size % 40) for size in range(200)]
    ties = [draws(key, 7)[0] / 2**64 if len(key) <= 24 else 0.5 for key in keys]  # a longer key's is given back
    shares = [draw.choice([1.0, 0.0, draw.random(), tie]) for tie in ties]
    same_both_ways(Losses([(key, draw.choice([0, -5, 2**33]), s) for key, s in zip(keys, shares, strict=True)]), 200)
    edges = [
        sign * 2**bits + beside for bits in (0, 5, 7, 8, 15, 16, 31, 32) for sign in (1, -1) for beside in (-1, 0, 1)
    ]
    messages = [({"v": 1, "epoch": 7, "tick": n, "lambda": n if n % 2 else 0.5},) for n in edges]
    messages += [({"epoch": -1, "é" * 20: True},), (dict.fromkeys(["epoch", *"defghijklmnopqrs"], -(2**63)),)]
    same_both_ways(Sizes(messages), len(messages))

    def product(size):
        matrix = sparse.csr_array((numbers.normal(size=(size, size)) + 1j) * (numbers.random((size, size)) < 0.3))
        return Dense(numbers.normal(size=(2 * size, 2 * size))), Sparse(matrix), numbers.normal(size=2 * size)

    same_both_ways(copy.deepcopy(Products([product(size) for size in range(2, 42, 3)])), 14)


@dataclass
class Note:
    tick: int
    text: str = "plain"


class Shape:
    sides = 0

    def area(self, scale):
        return scale * self.sides


class Square(Shape):
    sides = 4

    def area(self, scale):
        return super().area(scale) + 0.5


class Objects:
    def __init__(self):
        self.tick, self.shapes, self.last, self.log = 0, [Shape(), Square()], None, []
        self.table, self.recent = {"a": 1.0, "b": 2.0}, deque(maxlen=3)
        self.message = {"lambda": 1.0, "tick": 0}
        self.alias = self.table

    def step(self):
        self.tick += 1
        self.recent.append(Note(self.tick, "odd" if self.tick % 2 else "even"))
        self.alias["c" if self.tick % 3 else "a"] = Point(self.tick / 7)._replace(y=3.0).size
        if self.tick % 5 == 0:
            self.table.pop("c", None)
        self.message = self.message | {"tick": self.tick} if self.tick % 4 else {"nu": 0.5, "lambda": -0.0}
        areas = [shape.area(k) for k, shape in enumerate(self.shapes) if k or self.tick % 2]
        self.last = None if self.tick % 7 == 0 else self.recent[0]
        for name, value in self.table.items():
            if name == "b":
                continue
            if value > 100:
                break
            self.log.append((name, value, areas[-1:], "nu" in self.message, self.last and self.last.text))
        while len(self.log) > 20:
            self.log.pop(0)
        return True


def test_objects_keep_their_identity_through_many_collections():
    root = Objects()
    table, shapes = root.table, list(root.shapes)
    same_both_ways(root, 30_001)
    assert root.table is root.alias is table and root.shapes == shapes
    assert root.last is root.recent[0] and root.recent.maxlen == 3


def squares(values):
    return add_up([value * value for value in values])


def smoothed(vector, times):
    """It returns its argument, or one of several new arrays."""
    for _ in range(times):
        vector = (vector + np.cos(vector)) / 2
    return vector


class Waste:
    """Functions whose blocks are given back at once, between others that keep theirs in each way that there is."""

    def __init__(self):
        self.tick, self.total, self.vector, self.same = 0, 0.0, np.arange(5.0), False
        self.held, self.queue, self.message, self.table = [0.5], [(0, [1.0])], {"rows": [2.0]}, {"a": [3.0]}

    def in_attribute(self):
        self.held = [self.total, 1.0]

    def in_list(self):
        self.queue.insert(self.tick % 2, (self.tick, [self.total]))

    def in_record(self):
        self.message["rows"] = [self.total, 2.0]

    def in_table(self):
        self.table["b"] = [self.total, 3.0]

    def in_callee(self):
        self.in_attribute()
        return squares([1.0, 2.0])

    def step(self):
        self.tick += 1
        before, self.vector = self.vector, smoothed(self.vector + 0.1 if self.tick % 5 else self.vector, self.tick % 3)
        self.same = before is self.vector
        self.in_list()
        self.in_record()
        self.in_table()
        self.total = self.in_callee() + self.vector.item(2)
        self.total += math.sin(squares(self.held + self.message["rows"] + self.table["b"] + self.queue[-1][1]))
        if len(self.queue) > 1 + self.tick // 5000:
            self.queue.pop()
        return True


def test_only_waste_is_given_back():
    same_both_ways(Waste(), 20_010)


class Mixed:
    """Columns in which no two values are alike."""

    def __init__(self):
        shared = [1.0]
        self.rows = [(), (1.5,), (2.5, 3), [4.0]]
        self.notes = [None, Note(1), Note(2.5, "other")]
        self.messages = [{"x": 1.0}, {"y": shared, "z": None}, {}, {"x": 2, "y": shared, "z": 1j}]
        self.queues = [deque(), deque([1], maxlen=2), deque([1, 2])]
        self.made = []

    def step(self):
        for message in self.messages:
            message["x"] = message.get("x", 0) + len(self.rows[len(self.made) % 4])
            if "y" in message:
                message["y"].append(message["x"] / 2)
        for queue in self.queues:
            queue.append(len(self.made))
        note = self.notes[len(self.made) % 3]
        self.made.append((note and Note(note.tick * 2, note.text), dict(self.messages[len(self.made) % 4])))
        return True


def test_unlike_values_are_handed_over_and_back():
    root = Mixed()
    same_both_ways(root, 9)
    assert root.messages[1]["y"] is root.messages[3]["y"] is root.made[1][1]["y"]


class Stumbles:
    """It changes its state, and then at one tick does something that compiled code does not."""

    def __init__(self, how):
        self.how, self.tick, self.values, self.tape = how, 0, {"a": 0.0}, Tape(10_000, 1)

    def step(self):
        self.tick += 1
        self.values["a"] += 0.1
        self.tape.write([float(self.tick)])
        if self.tick == 700:
            if self.how == "division":
                self.values["a"] /= self.tick - 700
            if self.how == "key":
                self.values["a"] = self.values["b"]
            if self.how == "index":
                self.values["a"] = [1.0, 2.0][self.tick]
            if self.how == "overflow":
                self.values["a"] **= self.tick
            if self.how == "text":
                self.how = f"{self.tick}"
            if self.how == "marked":
                self.seldom()
            if self.how == "outside":
                self.values["a"] = call_pure(math.log, -1.0 * self.tick)
        return True

    @interpreted
    def seldom(self):
        pass


@pytest.mark.parametrize("how", ["division", "key", "index", "overflow", "text", "marked", "outside"])
def test_a_call_that_gives_up_leaves_no_mark(how):
    root, twin = Stumbles(how), Stumbles(how)
    for _ in range(699):
        twin.step()
    machine = compiled(root)[1]
    assert machine.run(300) == (300, False)
    taken = root.tape.take().tolist()
    assert machine.run(1000) == (399, True)
    machine.hand_back()
    assert (root.tick, root.values) == (twin.tick, twin.values)
    assert taken + root.tape.take().tolist() == twin.tape.take().tolist()


class Logarithms(Cases):
    def result(self, x):
        return call_pure(math.log, x)


def test_the_interpreter_can_be_called_for_one_function():
    same_both_ways(Logarithms([(0.5,), (7.0,)]), 2)


def test_a_damaged_cache_is_not_run(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(machine_code, "_loaded", {})
    text = compiled(Stumbles("key"))[0].text
    machine_code._loaded.clear()
    assert machine_code.cached(text, pytest.fail)
    machine_code._loaded.clear()
    (file,) = machine_code.cache_folder().iterdir()
    file.write_bytes(file.read_bytes()[:-40])
    assert machine_code.cached(text, pytest.fail) is None


@pytest.mark.parametrize("what", ["folder", "file"])
@pytest.mark.parametrize("fault", [0o020, 0o002, "owner"])
def test_code_that_others_can_write_to_is_not_run(what, fault, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(machine_code, "_loaded", {})
    text, warnings = compiled(Logarithms([(0.5,)]))[0].text, []
    machine_code._loaded.clear()
    path = machine_code.cache_folder() if what == "folder" else next(machine_code.cache_folder().iterdir())
    if fault == "owner":
        monkeypatch.setattr("os.geteuid", lambda: path.stat().st_uid + 1)
    else:
        path.chmod(path.stat().st_mode | fault)
    assert machine_code.cached(text, warnings.append) is None
    assert len(warnings) == 1 and "other users can write" in warnings[0]

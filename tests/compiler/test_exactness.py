"""Compiled code gives what CPython gives, or hands the tick back."""

import ast
import importlib
import linecache
import math
from collections import Counter
from itertools import islice

import fuzz
import pytest
from both_ways import compiled, picture
from random_programs import load

from gridflock.compiler import arithmetic, iteration, memory
from gridflock.compiler.program import Program
from gridflock.core.shared_array import Tape

START = """class Case:
 def __init__(self):
  self.list, self.record, self.big = [1.0, 2.0], {'z': 1.0, 'y': inf}, 2**53 + 1
  self.array, self.short, self.nan = np.array([1.0, nan, 3.0]), np.ones(2), nan
 def step(self):
  """
# Each is the body of a step. These run compiled...
TAKEN = {
    "an inner loop with the outer's variable": "for x in self.list:\n for x in range(3): pass\n self.found = x",
    "a fixed tuple, counted": "for k, key in enumerate(('z', 'y', 'x')):\n self.record[key] = k\n if k: break",
    "max with a NaN": "self.found = max(self.nan, 1.0), max(1.0, self.nan), min(self.array.tolist())",
    "a tuple and a list": "self.found = (1.0, 2.0) == self.list, self.list != tuple(self.list)",
    "sorted": "self.found = sorted(self.record)\nself.record['x'] = 0.0",
    "has_numbers": "self.found = has_numbers(self.record, ('z', 'y')), has_numbers(self.record, ('z',))",
    "the order of a dict": "self.found = {'b2': 1, **self.record, 'a2': 2}\nself.keys = list(self.found)",
    "any, which stops early": "self.found = any(self.list.pop() for _ in range(2))",
    "a write through a slice": "a = self.array * 2\nself.found = a[::2]\nself.found[1] = 7\nself.whole = a",
    "a sum of floats": "self.found = sum(self.list), sum([0.1] * 10, 0.5), sum([-0.0]), sum([1e100, 1.0, -1e100])",
    "a sum of all kinds": "self.found = [sum([1, 1e100, x, 1.0, -1e100, 0.1]) for x in [1, True, self.array[0]]]",
    "a sum that overflows": "self.found = sum([1e308, 1e308, -1e308]), sum([1.0, self.nan]), sum(self.array[1:])",
    "a dict from keys": "self.found = dict.fromkeys(self.record, self.list), dict.fromkeys([2, 1, 2.0])",
    "an item of an array": "self.found = self.array[0] + 1, self.array.item(0)",
    "bools, ints and floats together": "self.found = [x + x for x in [True, 2, 0.5, self.big]] + [False, -0.0]",
    "a float that may be complex": "self.found = [1j if x > 1 else x for x in self.list]",
    "a key that is there as another type": "self.found = {1: 0}\nself.found[self.list[0]] = 2",
    "`or` of a number and a string": "self.found = bool(self.list[0] or 'a'), not (0.0 or '' or self.list)",
    "a list that changes amid a display": "self.found = [*self.list, self.list.pop()]",
    "an attribute that some lack": "self.found = [Node(x, None) for x in self.list]\nself.late = self.found[1].late",
}
# ...and these are left to the interpreter.
GIVEN_BACK = {
    "next, twice": "it = iter(self.list)\nself.found = next(it), next(it)",
    "an iterator, twice": "pairs = enumerate(self.list)\nself.found = list(pairs), list(pairs)",
    "a generator that waits": "later = (x for x in self.list)\nself.list.clear()\nself.found = list(later)",
    "an array's max with a NaN": "self.found = self.array.max()",
    "dot of unequal lengths": "self.found = self.array.dot(self.short)",
    "a product beyond 64 bits": "self.found = self.big * self.big",
    "a sum beyond 64 bits": "self.found = sum([self.big << 9] * 2)",
    "a range beyond 64 bits": "self.found = list(range(self.big << 9, -(self.big << 9)))",
    "a list that shrinks under its iterator": "self.found = list(zip(reversed(self.list), [self.list.pop()]))",
    "a shift beyond 64 bits": "self.found = self.big << 11",
    "a large int and a float": "self.found = self.big == 2.0**53",
    "a quotient of large ints": "self.found = self.big / 3",
    "a NaN that is itself": "self.found = self.nan in [self.nan]",
    "a variable with no value": "if self.nan > 0:\n x = 1\nself.found = x",
    "an attribute with no value": "self.found = Node(0, None).late",
    "a dict that grows in a loop": "for _ in self.record:\n self.record['x'] = 1.0",
    "a dict that changes in a loop": "d = {1: 1}\nfor k in d:\n d.pop(k)\n d[k + 1] = 1",
    "a write to an array from Python": "self.array[0] = 2.0",
    "slices that overlap": "a = self.array * 2\na[1:] = a[:-1]",
}


@pytest.mark.parametrize("name", TAKEN | GIVEN_BACK)
def test_probe(name):
    kind = load(START + (TAKEN | GIVEN_BACK)[name].replace("\n", "\n  ") + "\n  return True\n", f"<{name}>")
    root, twin = kind(), kind()
    program, machine = compiled(root)
    assert machine.run(1) == ((1, False) if name in TAKEN else (0, True)), program.gaps
    machine.hand_back()
    if name in TAKEN:
        twin.step()
    assert picture(root) == picture(twin)


def test_a_file_that_was_edited_after_its_import_is_not_compiled(tmp_path, monkeypatch):
    text = "class Case:\n    def step(self):\n        self.found = 1\n        return True\n"
    (tmp_path / "edited.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    root = importlib.import_module("edited").Case()
    (tmp_path / "edited.py").write_text(text.replace("1", "2"))
    linecache.checkcache()
    program, machine = compiled(root)
    assert machine.run(1) == (0, True) and any("its file has changed" in gap.reason for gap in program.gaps)


def test_a_function_that_is_given_new_code_is_translated_again():
    text = "class Case:\n def step(self, x=1):\n  self.found = x + 10\n  return True\n"
    old, new = load(text, "<old>"), load(text.replace("1", "2"), "<new>")
    for wanted in (11, 22):
        machine = compiled(root := old())[1]
        machine.run(1), machine.hand_back()
        assert root.found == wanted
        old.step.__code__, old.step.__defaults__ = new.step.__code__, new.step.__defaults__


GAIN = 1.0


class Gains:
    factor = 2.0

    def step(self):
        self.found = GAIN * self.factor
        return True


def test_code_follows_a_global_or_a_class_that_has_changed(monkeypatch):
    root, program, found = Gains(), None, []
    for owner, name in ((Gains, "factor"), (importlib.import_module(__name__), "GAIN"), (root, "factor")):
        program, machine = compiled(root, program)
        machine.run(1), machine.hand_back()
        found.append(root.found)
        monkeypatch.setattr(owner, name, 3.0 + len(found))
    program, machine = compiled(root, program)
    machine.run(1), machine.hand_back()
    assert [*found, root.found] == [2.0, 4.0, 20.0, 30.0]


class Gaps:
    def __init__(self):
        self.x, self.either = 1.0, [1.0, "a"]

    def step(self):
        if self.x > 1:
            raise ValueError
        if self.x > 2:
            self.step()
        return self.either[0] + 1.0 > 0


def test_each_place_that_gives_up_is_listed():
    program = Program(Gaps.step, {})
    program.fit(Gaps())
    first = Gaps.step.__code__.co_firstlineno
    lines = {gap.place.line - first for gap in program.users_gaps}
    assert lines == {2, 4, 5}, program.gaps


def test_random_programs(monkeypatch):
    monkeypatch.setattr(fuzz, "BATCH", 20)
    tally = Counter()
    assert not [report for _, report in fuzz.differences(0, 200, tally)]
    assert tally[fuzz.TICKS] > 100


BUGS = {
    "large ints are rounded": (arithmetic, "_is_small", lambda _code, _x: "true"),
    "< is <=": (arithmetic, "_ORDER", arithmetic._ORDER | {ast.Lt: "le"}),
    "a change amid a loop goes unseen": (iteration, "_unchanged", lambda _code, read: read),
    "a changed list is not handed back": (memory, "touch", lambda _code, _items: None),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BUGS)
def test_random_programs_catch_a_planted_bug(name, monkeypatch):
    monkeypatch.setattr(*BUGS[name])
    assert list(islice(fuzz.differences(0, 1000, Counter()), 1))


class Drifts:
    def __init__(self):
        self.tape, self.rows, self.x, self.kept = Tape(100, 1), [{"x": 0.0}], 0.0, 1

    def step(self):
        self.x += GAIN
        self.rows.append({"x": -0.0 * self.kept})
        self.tape.write([self.x])
        return True


@pytest.mark.parametrize(
    ("meddle", "found"),
    [
        (lambda root: None, None),
        (lambda root: setattr(root, "x", math.nextafter(root.x, 9)), "Drifts.x"),
        (lambda root: setattr(root, "kept", 1.0), "Drifts.kept"),
        (lambda root: root.rows[2].update(x=0.0), "Drifts.rows"),
        (lambda root: root.rows.pop(), "Drifts.rows"),
        (lambda root: root.tape._values.put(1, 5.0), "Tape._values"),
    ],
)
def test_a_rehearsal_leaves_the_objects_alone_and_names_what_differs(meddle, found):
    root = Drifts()
    done, gave_up, difference = compiled(root)[1].rehearse(3)
    assert (done, gave_up, root.x, len(root.rows), len(root.tape.take())) == (3, False, 0.0, 1, 0)
    for _ in range(3):
        root.step()
    meddle(root)
    assert difference() == found

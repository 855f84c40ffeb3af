"""What the compiler's tests share: code for an object's `step`, and a picture of a state that hides nothing."""

from collections import deque

import numpy as np
import pytest

from gridflock.compiler import machine_code
from gridflock.compiler.machine import Machine
from gridflock.compiler.program import Program
from gridflock.testbed.engines.compiled.stand_ins import STAND_INS

NAMES = {"a", "b", "c"}  # a dict with only these keys is a table, and one with other words is a record


def compiled(root, program=None):
    program = program or Program(type(root).step, STAND_INS)
    program.fit(root, NAMES)
    text = program.text
    code = machine_code.cached(text, pytest.fail) or machine_code.keep(text, machine_code.compile_text(text))
    return program, Machine(program.world, code, root)


def picture(value, seen=None):
    """Types, bits, order and aliasing: 1 is not 1.0 or True, 0.0 is not -0.0, and one list is not two equal ones."""
    seen, kind = {} if seen is None else seen, type(value).__name__
    if isinstance(value, tuple):
        return kind, [picture(item, seen) for item in value]
    if isinstance(value, np.ndarray):
        owner = value if value.base is None else value.base
        place = value.ctypes.data - owner.ctypes.data if value.size else None
        memory = seen.setdefault(id(owner), (len(seen), owner))[0] if value.size else None
        return kind, str(value.dtype), repr(value.tolist()), memory, place
    if callable(value) or not (isinstance(value, list | deque | dict | set) or hasattr(value, "__dict__")):
        return kind, repr(value).partition(" at 0x")[0]
    if id(value) in seen:
        return "the same as", seen[id(value)][0]
    seen[id(value)] = len(seen), value
    if isinstance(value, dict):
        return kind, [picture(pair, seen) for pair in value.items()]
    if isinstance(value, list | deque | set):
        return kind, getattr(value, "maxlen", None), [picture(item, seen) for item in value]
    return kind, {name: picture(item, seen) for name, item in sorted(vars(value).items())}

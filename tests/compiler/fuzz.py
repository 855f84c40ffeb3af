"""Compare random programs with the interpreter: `fuzz.py [COUNT [FIRST SEED]]`. It prints each one that differs."""

import ctypes
import gc
import linecache
import re
import sys
import warnings
from collections import Counter

from both_ways import NAMES, picture
from random_programs import Writer, load

from gridflock.compiler import calls, machine_code, source
from gridflock.compiler.machine import Machine
from gridflock.compiler.program import Program
from gridflock.core.garbage_collection import paused
from gridflock.testbed.engines.compiled.stand_ins import STAND_INS

TICKS = 3
BATCH = 50  # programs in one module of LLVM's
OPTIMISED = 40  # one batch in so many is compiled as a run's code is, which takes ten times as long
REPORTED = BATCH * OPTIMISED  # programs between two lines of progress


def _module(texts):
    """Each program's own functions, under names of their own, after the part that all have in common."""
    parts = [text.partition("define i64 @entry") for text in texts]
    own = [re.sub(r'@(entry|")', rf"@\g<1>p{k}.", entry + rest) for k, (_, entry, rest) in enumerate(parts)]
    return "\n".join([parts[0][0], "define i64 @entry(ptr %heap) { ret i64 0 }", *own])


def _unoptimised(text):
    llvm = machine_code._llvm()
    target = llvm.Target.from_default_triple().create_target_machine(*machine_code._processor(), opt=0, jit=True)
    module = llvm.parse_assembly(text)
    module.verify()
    return bytes(target.emit_object(module))


def compare(seeds, optimised, tally):
    """Yields the seed and text of each program that differs. `tally` counts the programs by their compiled ticks."""
    cases = []
    for seed in seeds:
        kind = load(text := Writer(seed).program(), f"<program {seed}>")
        program, root = Program(kind.step, STAND_INS), kind()
        try:
            program.fit(root, NAMES)
        except Exception as error:
            yield seed, f"{text}\nThe compiler failed: {error!r}"
        else:
            cases.append((seed, text, program, root))
    module = _module([program.text for _, _, program, _ in cases])
    try:
        code = machine_code._load("", machine_code.compile_text(module) if optimised else _unoptimised(module))
    except RuntimeError as error:
        yield seeds, f"LLVM refused one of these: {error}"
        return
    for k, (seed, text, program, root) in enumerate(cases):
        entry = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(code.engine.get_function_address(f"entryp{k}."))
        twin = type(root)()
        try:
            machine = Machine(program.world, code._replace(entry=entry), root)
            done, _ = machine.run(TICKS)
            machine.hand_back()
            tally[done] += 1
            for _ in range(done):
                twin.step()
        except Exception as error:
            yield seed, f"{text}\nOnly one way raised {error!r}"
        else:
            if picture(root) != picture(twin):
                pairs = [(name, own, vars(twin).get(name)) for name, own in vars(root).items()]
                lines = [
                    f"{name}: compiled {a!r}, interpreted {b!r}" for name, a, b in pairs if picture(a) != picture(b)
                ]
                yield seed, "\n".join([text, *lines])


def differences(first, count, tally):
    with paused(), warnings.catch_warnings(action="ignore"):  # NumPy's of overflow, and Python's of odd programs
        for batch, start in enumerate(range(first, first + count, BATCH)):
            yield from compare(range(start, min(start + BATCH, first + count)), batch % OPTIMISED == 0, tally)
            if batch % OPTIMISED == OPTIMISED - 1:
                for cached in (source.source_of, source._functions, calls.signature):
                    cached.cache_clear()
                linecache.clearcache()
                gc.collect()
            gc.collect(1)


def main(count=100_000, first=0):
    tally, wrong = Counter(), 0
    for start in range(first, first + count, REPORTED):
        for seed, report in differences(start, min(REPORTED, first + count - start), tally):
            wrong += 1
            print(f"# Seed {seed}\n{report}\n")
        later = tally.total() - tally[0] - tally[TICKS]
        print(f"{tally.total():,} programs, {wrong} differences. {tally[TICKS]:,} ran compiled throughout,", end=" ")
        print(f"{later:,} gave a later tick back, and {tally[0]:,} the first.", flush=True)
    return wrong > 0 or tally[0] > count / 2


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

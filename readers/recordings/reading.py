"""A measured link from its file: the output of ping, or a table."""

from statistics import fmean
from typing import Any

from ...core.errors import InputError
from ...core.files import decode, read_bytes
from ...core.formats.file_keys import Reading
from ...core.formats.link_keys import LONGEST_DELAY, MAX_RECORDED
from .delay_table import Points, read_delays
from .ping import is_ping, read_ping


def read_recording(reading: Reading, unit: str | None) -> tuple[list[list[Any]], float, str]:
    """Its points, its length, and a note of what was read."""
    # Ping's words are not kept, so a doubt about their code page is no matter.
    text = decode(read_bytes(reading.path), reading.path, [], reading.keys.encoding or _code_page(reading))
    lines = [" ".join(line.split())[:300] for line in text.split("\n")]
    if is_ping(lines):
        trips, interval = read_ping(reading, lines)
        reading.remarks.insert(0, "half of each round trip")
        points: Points = [(round(k * interval, 6), trip and trip / 2) for k, trip in enumerate(trips)]
        length = round(len(points) * interval, 6)
    else:
        points, length = read_delays(reading, unit)
    if len(points) > MAX_RECORDED:
        raise reading.error(f"there are more than {MAX_RECORDED:,} rows. Shorten the file.")
    for time, delay in points:
        if (delay or 0) > LONGEST_DELAY:
            raise reading.error(f"the delay {time:g} s in is above the limit of {LONGEST_DELAY} s. Check its unit.")
    rounded = [[time, delay and round(delay, 6)] for time, delay in points]
    return rounded, length, _note(rounded, length)


def _code_page(reading: Reading) -> str | None:
    """That of a Windows console, for the bytes that Windows-1252 lacks."""
    data = read_bytes(reading.path)
    try:
        decode(data, reading.path, [])
    except InputError:
        return "cp850"
    return None


def _note(points: list[list[Any]], length: float) -> str:
    delays = [delay for _, delay in points if delay is not None]
    return (
        f"{len(points):,} samples over {length:g} s, {1 - len(delays) / len(points):.1%} lost, "
        f"one way {min(delays) * 1e3:.4g} to {max(delays) * 1e3:.4g} ms, mean {fmean(delays) * 1e3:.4g} ms"
    )

"""From energy, per interval or on a counter, to the mean power of each interval at the interval's start."""

from itertools import pairwise

from ...core.formats.file_keys import BadCell, Reading
from . import headings
from .timeline import Timeline

Points = list[tuple[float, float]]


def mean_power(reading: Reading, heading: str, timeline: Timeline, values: list[float | None]) -> Points:
    """`values` are in the timeline's order, and None where they are skipped."""
    if len(values) < 2 and not (reading.keys.interval or timeline.lengths):
        raise reading.error("one row of energy does not say how long it took. Set `interval`, such as 15 min.")
    filled = [value for value in values if value is not None]
    kind = reading.keys.energy or _kind(reading, heading, filled, bool(timeline.lengths))
    if kind != "interval":
        reading.remarks.append("from a counter of energy")
        return _from_counter(reading, timeline, values, kind == "resetting")
    side = reading.keys.stamps or timeline.stamps
    lengths = _lengths(reading, timeline, side)
    if side is None and not timeline.dated and timeline.seconds[0] >= lengths[0]:
        raise reading.error("each time could be its interval's start or its end. Set `stamps: start` or `stamps: end`.")
    reading.remarks.append("from energy per interval")
    return [
        (time - length if side == "end" else time, value * 3600 / length)
        for time, length, value in zip(timeline.seconds, lengths, values, strict=True)
        if value is not None
    ]


def _kind(reading: Reading, heading: str, values: list[float], spans: bool) -> str:
    """`spans` says that each row has a start and an end, as a counter's reading seldom has."""
    rises = sum(after > before for before, after in pairwise(values))
    falls = sum(after < before for before, after in pairwise(values))
    if headings.COUNTER.search(heading):
        return "cumulative"
    if len(values) == 1 or (falls and rises < 3 * falls) or headings.PER_INTERVAL.search(heading):
        return "interval"
    if falls and spans:
        reading.warn(
            "the energy seldom falls, but each row has a start and an end, so it is read as what that interval took. "
            "Set `energy: interval`, or `energy: resetting` for a counter that starts again."
        )
        return "interval"
    raise reading.error(
        f"the energy {'seldom' if falls else 'never'} falls, so it could be a counter's reading or what each interval "
        "took. Set `energy: cumulative` or `energy: interval`, or `energy: resetting` for a counter that starts again."
    )


def _from_counter(reading: Reading, timeline: Timeline, values: list[float | None], resets: bool) -> Points:
    rows = zip(timeline.seconds, values, timeline.order, strict=True)
    points = []
    for (start, before, _), (end, after, row) in pairwise((t, v, row) for t, v, row in rows if v is not None):
        if after < before and not resets:
            raise BadCell(
                f"the counter falls from {before:g} to {after:g}. If it starts again from 0, set `energy: resetting`.",
                row,
            )
        points.append((start, (after - before if after >= before else after) * 3600 / (end - start)))
    if not points:
        raise reading.error("a counter needs two readings. Add one.")
    return points


def _lengths(reading: Reading, timeline: Timeline, side: str | None) -> list[float]:
    times = timeline.seconds
    steps = [after - before for before, after in pairwise(times)]
    if interval := reading.keys.interval:
        if steps and interval > 1.01 * min(steps):
            raise reading.error(f"`interval` is longer than the {min(steps):g} s between two rows. Correct it.")
        return [interval] * len(times)
    if timeline.lengths:
        # An end such as 10:14 or 10:14:59 is the last minute or second within. Clock changes mislead.
        whole = [length + (length % 60 == 59) + 60 * (length % 300 == 240) for length in timeline.lengths]
        return [
            min(length, step) if length > 0 else step
            for length, step in zip(whole, [*steps, *(steps[-1:] if whole[-1] <= 0 else whole[-1:])], strict=True)
        ]
    # A logger's stamps wander a little, and a day may have 23 or 25 hours.
    if max(steps) - min(steps) > 0.1 * min(steps) and not reading.keys.stamps:
        raise reading.error(
            f"the rows are from {min(steps):g} s to {max(steps):g} s apart, so what each energy covers is open. "
            f"If rows are missing, set `interval: {min(steps):g} s`. If not, set `stamps: start` or `stamps: end`."
        )
    return [steps[0], *steps] if side == "end" else [*steps, steps[-1]]

"""The colours of a network's picture, in the report and on the dashboard."""

import math
from collections.abc import Sequence

# Cool colours, so that red and orange mean trouble alone.
RAMP = ((122, 98, 176), (190, 178, 218), (247, 247, 247), (150, 205, 198), (34, 140, 132))
# The loading below which each colour is a line's, and that in words.
LOADING = (
    (0.5, "#8fc7a2", "below 50%"),
    (0.8, "#2f8f5b", "to 80%"),
    (0.99, "#d9b000", "to 99%"),
    (1.005, "#8a4b00", "at its rating"),
    (1e300, "#e0180c", "overloaded"),
)


def ramp_colour(share: float, ramp: Sequence[tuple[int, int, int]] = RAMP) -> str:
    part, step = math.modf(min(max(share, 0.0), 0.9999) * (len(ramp) - 1))
    low, high = ramp[int(step) : int(step) + 2]
    return "#" + "".join(f"{round(a + (b - a) * part):02x}" for a, b in zip(low, high, strict=True))


def loading_colour(loading: float) -> str:
    return next((colour for below, colour, _ in LOADING if loading < below), LOADING[-1][1])

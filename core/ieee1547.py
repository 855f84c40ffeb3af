"""The default settings of IEEE 1547-2018, as EPRI's OpenDER has them. Its frequencies are scaled from 60 Hz."""

from typing import NamedTuple


class Trip(NamedTuple):
    """A unit must have tripped once its voltage or its frequency has been beyond a level for so long."""

    of: str
    level: float  # a share of nominal
    seconds: float


_FREQUENCY = [
    Trip("frequency", hertz / 60, time) for hertz, time in ((62, 0.16), (56.5, 0.16), (61.2, 300), (58.5, 300))
]
_VOLTAGE = {
    "I": ((1.2, 0.16), (1.1, 2), (0.7, 2), (0.45, 0.16)),
    "II": ((1.2, 0.16), (1.1, 2), (0.7, 10), (0.45, 0.16)),
    "III": ((1.2, 0.16), (1.1, 13), (0.88, 21), (0.5, 2)),
}
CATEGORIES = {name: [*_FREQUENCY, *(Trip("voltage", *row) for row in rows)] for name, rows in _VOLTAGE.items()}

# The range in which a unit may enter service, as shares of nominal.
SOUND_VOLTAGE, SOUND_FREQUENCY = (0.917, 1.05), (59.5 / 60, 60.1 / 60)

"""The two lists of numbers that planning sends: an `outlook` up the tree, and a `schedule` down it.

    outlook   round, census, unmet, SHED_TIERS × `Tier`, n × demand, n × sheddable, n × renewable, offers
    schedule  round, first slot, unbalanced, uncovered, k × price, and for each unit its id and k × `Order`

Two outlooks merge by adding all but their rounds and offers, and joining the offers.
"""

from typing import Any, NamedTuple

from .....core.sums import add_up
from .....core.vectors import is_vector

ROUND, CENSUS, UNMET, TIERS, SHED_TIERS = 0, 1, 2, 3, 8
FIRST_SLOT, UNBALANCED, UNCOVERED, PRICES = 1, 2, 3, 4
SOURCE, STARTS, STORE = 0.0, 1.0, 2.0
LARGEST = 1e30
MOST_NUMBERS = 7000  # that fit a message


class Tier(NamedTuple):
    """The loads that are shed at about one price."""

    power: float
    cost: float  # of shedding all that for an hour
    switched: float  # the part of the power that goes whole


class Offer(NamedTuple):
    """A unit's data and state. Times are in hours."""

    id: float
    kind: float
    p_min: float
    p_max: float
    first_price: float  # at p_min; of a store, what its energy is worth
    last_price: float = 0.0  # at p_max
    idle: float = 0.0  # its cost an hour at no power
    content: float = -1.0  # of a store, the energy above its least charge; of a tank, the litres; −1 with neither
    room: float = 0.0  # of a store
    efficiency: float = 1.0
    idle_fuel: float = 0.0  # litres an hour
    fuel_slope: float = 0.0
    is_on: float = 1.0
    held: float = 0.0  # for how long it must stay on, or off
    start_time: float = 0.0
    start_cost: float = 0.0
    min_run: float = 0.0
    min_rest: float = 0.0


class Order(NamedTuple):
    """What is planned for a unit in a slot."""

    is_on: float
    power: float
    worth: float  # of a store, that of its energy; of a generator, what the scarcity of its fuel adds to its price
    kept: float  # the energy that a store holds in reserve
    energy: float  # that it has at the slot's end


TIER, OFFER, ORDER = len(Tier._fields), len(Offer._fields), len(Order._fields)
SERIES = TIERS + TIER * SHED_TIERS


def is_sound(table: Any, head: int, row: int) -> bool:
    """Whether it is a list of finite numbers, with that many and then whole rows. The wire does not check these."""
    if not is_vector(table) or len(table) < head or (len(table) - head) % row:
        return False
    try:
        return bool(add_up(abs(entry) for entry in table) < LARGEST)
    except TypeError:
        return False


def merged(first: list[float], second: list[float], head: int) -> list[float]:
    total = [first[k] + second[k] if k else first[k] for k in range(head)]
    for part in (first, second):
        for k in range(head, len(part)):
            total.append(part[k])
    return total


def orders_in(schedule: list[float], slots: int, unit: float) -> list[Order]:
    """None of them if the unit is not in it."""
    orders: list[Order] = []
    for row in range(PRICES + slots, len(schedule), 1 + ORDER * slots):
        if schedule[row] == unit and not orders:
            for k in range(row + 1, row + 1 + ORDER * slots, ORDER):
                orders.append(Order(schedule[k], schedule[k + 1], schedule[k + 2], schedule[k + 3], schedule[k + 4]))
    return orders

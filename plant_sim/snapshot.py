"""What operators are shown of a running plant."""

import math

from ..core.messages import Message, envelope
from .simulation import Simulation


def snapshot(simulation: Simulation, ended: bool) -> Message:
    """Each list has an entry for each of `nodes`."""
    plant = simulation.plant
    return envelope(
        simulation.tick,
        0,
        t=simulation.time,
        ended=ended,
        nodes=simulation.scenario.grid.names,
        alive=[seat.alive for seat in simulation.roster.seats],
        omega=plant.omega.tolist(),
        voltage=plant.voltage.tolist(),
        p_gen=plant.inputs[::2],
        price=[None if math.isnan(price) else price for price in simulation.prices],
    )

"""The cheapest schedule, against sums that can be done by hand."""

import numpy as np
import pytest
from scipy.optimize import Bounds, milp

from gridflock.core import linear_program
from gridflock.core.linear_program import Effort
from gridflock.core.scheduling import Source, Starts, Store, Task, cheapest

ONES = np.ones(8)
EXACT = Effort(gap=0.0, nodes=1000)


def generator(start_cost=0.0):
    """At full load it makes 4 for 8 an hour."""
    return Source(0 * ONES, 4 * ONES, 4.0, [(0.0, 1.0)], Starts(False, 0.0, start_cost, 0.0, 0.0))


def test_a_generator_that_is_partly_on_pays_for_what_the_battery_loses():
    """On for a share s, it stores 3 s, of which 0.64 comes back for the other 1 − s."""
    battery = Store(10 * ONES, 10 * ONES, 0.0, 100.0, 0.8, 0.0)
    found = cheapest(Task(ONES, [ONES], [generator()], [battery], None, 1e3, decided=0), EXACT)
    assert found.cost == pytest.approx(8 * 8 / (1 + 3 * 0.64))


@pytest.mark.parametrize(("is_switched", "shed", "hours_on"), [(False, 0.1, 0), (True, 0, 1)])
def test_a_switched_load_is_not_shed_in_part_to_save_a_start(is_switched, shed, hours_on):
    battery = Store(10 * ONES, 10 * ONES, 7.9, 100.0, 1.0, 0.0)
    load = Source(ONES * is_switched, ONES, 0.0, [(0.0, 10.0)], is_switched=is_switched)
    found = cheapest(Task(ONES, [ONES], [generator(2.0), load], [battery], None, 1e3), EXACT)
    assert (found.powers[1].sum(), found.on[0].sum()) == pytest.approx((shed, hours_on), abs=1e-6)


@pytest.mark.parametrize(("parts", "hours_on"), [(0, 8), (4, 2)])
def test_a_search_that_was_cut_short_is_mended_in_parts(monkeypatch, parts, hours_on):
    def first_stops_with_all_on(cost, integrality, bounds, **rest):
        monkeypatch.undo()
        found = milp(cost, bounds=Bounds(np.where(integrality, 1, bounds.lb), bounds.ub), **rest)
        found.mip_dual_bound = 0.0
        return found

    monkeypatch.setattr(linear_program, "milp", first_stops_with_all_on)
    battery = Store(10 * ONES, 10 * ONES, 0.0, 100.0, 1.0, 0.0)
    found = cheapest(Task(ONES, [ONES], [generator()], [battery], None, 1e3), Effort(0.0, 1000, parts))
    assert found.on[0].sum() == pytest.approx(hours_on)

"""A few of the sites of benchmarks/sites.py, with every check on."""

import pytest

from support.sites import outcome, random_outage, run_outage

SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 4, 5, 6, 7, 11)]


@pytest.mark.parametrize("seed", [1, *SLOW])
def test_a_random_site_passes_at_the_least_cost(tmp_path, seed):
    found = outcome(run_outage(random_outage(seed, duration=100 if seed == 1 else 150), tmp_path))
    assert found["passed"] and max(found["cost_gaps"]) < 0.005, found


@pytest.mark.slow
def test_it_does_so_over_very_poor_links_too(tmp_path):
    assert run_outage(random_outage(1, delay=1, drop=0.5, duration=300), tmp_path).passed

"""The plant's peaks on random sites, against SciPy's stiff solver. `benchmarks/accuracy.py` takes 200."""

import pytest

from support.stiff_reference import peak_errors


@pytest.mark.parametrize("seed", [6, 7, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 16))])
def test_peaks_are_within_a_per_cent_at_any_tick(tmp_path, seed):
    assert max(peak_errors(seed, tmp_path)) < 0.01

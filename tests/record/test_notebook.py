"""A `Run` in a notebook."""

import sys

import pytest

import gridflock
from gridflock import InputError, read_run
from support import simulate, small
from support.deployments import forget_own_code, with_own_code


def test_a_run_shows_its_verdict_and_checks_with_users_text_as_text(tmp_path):
    run = simulate(tmp_path / "<i>", small(name="<script>x", duration=2, expect={"frequency": "1e-6 mHz", "last": 0.5}))
    html = read_run(run.folder)._repr_html_()
    assert "FAIL &lt;script&gt;x" in html
    assert "<td>Frequency deviation</td>" in html
    assert "<script" not in html and "<i>" not in html


def test_the_pandas_table_is_the_trace(tmp_path, monkeypatch):
    pandas = pytest.importorskip("pandas")
    run = simulate(tmp_path, small({"at": 1, "crash": "inv"}, duration=2))
    written = pandas.read_csv(tmp_path / "trace.csv", float_precision="round_trip")
    pandas.testing.assert_frame_equal(run.to_pandas(), written, check_dtype=False, check_exact=True)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(InputError, match="pip install pandas"):
        run.to_pandas()


@pytest.mark.parametrize("as_data", [True, False])
def test_a_run_s_scenario_runs_again_from_elsewhere_with_its_copies_of_plug_ins(tmp_path, monkeypatch, as_data):
    monkeypatch.chdir(tmp_path)
    first = gridflock.run(with_own_code(tmp_path, small(duration=2)), engine="local", out="first")
    forget_own_code(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    gridflock.run(first.scenario.plain() if as_data else first.scenario, engine="local", out=tmp_path / "again")
    for name in ("trace.csv", "scenario.yaml"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()

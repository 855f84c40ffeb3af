"""`gridflock sweep` and `gridflock margin`, with real processes and a real Dask cluster."""

import csv
import hashlib
import os
import re
import signal
from pathlib import Path

import psutil
import pytest

from gridflock import InputError
from gridflock.studies.sweeps.heatmap import Row, heatmaps
from gridflock.studies.sweeps.margin import Scale, conclusion, search
from gridflock.studies.sweeps.plan import parse_axis, plan
from support import browser_page, cli, is_alive, local_cluster, simulate, small, wait_for, write

# The price spread at 3 s is within this only on a good network.
SCENARIO = small(duration=3, expect={"frequency": "off", "voltage": "off", "price": "2%", "last": 0.1})
AXES = "--vary", "network.delay=0,1 s", "--vary", "network.drop=0,20%"
TROUBLE = """
import os, time
from gridflock.agents.laws.robust import Robust

class Trouble(Robust):
    defaults = Robust.defaults | {"how": "well", "note": ""}

    def step(self, measured, inbox):
        how = self.parameters["how"]
        if how == "raises":
            1 / 0
        if how == "dies":
            os._exit(7)
        if how == "hangs" and self.parameters["note"]:
            with open(self.parameters["note"], "w") as file:
                file.write(str(os.getpid()))
        if how == "hangs" or how == "waits" and not os.path.exists("go"):
            time.sleep(500)
        super().step(measured, inbox)
"""


@pytest.fixture(autouse=True)
def _files(tmp_path):
    write(tmp_path / "s.yaml", SCENARIO)
    (tmp_path / "trouble.py").write_text(TROUBLE)


def table(folder="out"):
    with (Path(folder) / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def troubled(*hows):
    return "sweep", "s.yaml", "--set", "controller.law=trouble.py:Trouble", "--vary", f"controller.how={','.join(hows)}"


def test_a_sweep_has_each_run_s_own_result_and_any_cell_runs_alone(tmp_path):
    assert cli("sweep", "s.yaml", *AXES, "--seeds", 2, "--out", "out").returncode == 1
    rows = table()
    assert list(rows[0])[:4] == ["network.delay", "network.drop", "seed", "verdict"]
    assert [row["verdict"] for row in rows] == ["pass"] * 4 + ["fail"] * 4
    assert rows[2]["trace_sha256"] != rows[3]["trace_sha256"]
    direct = simulate(tmp_path / "direct", SCENARIO | {"network": {"drop": 0.2}, "seed": 2})
    alone = simulate(tmp_path / "alone", tmp_path / "out" / rows[3]["cell"])
    for run in (direct, alone):
        assert hashlib.sha256((run.folder / "trace.csv").read_bytes()).hexdigest() == rows[3]["trace_sha256"]
        assert run.summary["settling_time"] == float(rows[3]["settling_time"])


def test_a_run_that_raises_or_dies_costs_only_itself():
    assert cli(*troubled("raises", "dies", "well"), "--jobs", 1, "--out", "out").returncode == 3
    raised, died, well = table()
    assert [row["verdict"] for row in (raised, died, well)] == ["error", "error", "pass"]
    assert "ZeroDivisionError" in raised["reason"]
    assert "status 7" in died["reason"]


@pytest.mark.slow
def test_a_run_that_hangs_is_given_up():
    assert cli(*troubled("hangs"), "--timeout", 1, "--out", "out").returncode == 3
    assert "--timeout" in table()[0]["reason"]


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_and_a_changed_one_reuses_only_what_is_the_same(tmp_path, start):
    command = *troubled("well", "waits"), "--jobs", 1, "--out", "out"
    first = start(*command)
    first.wait_for_output("1 of 2 runs")
    assert "another sweep" in cli(*command).stderr
    children = first.children()
    assert first.finish(signal.SIGINT) == 130
    wait_for(lambda: not any(map(is_alive, children)), "the runs to end")
    assert [row["verdict"] for row in table()] == ["pass", "pending"]

    (tmp_path / "go").touch()
    assert "1 of 2 runs are kept" in cli(*command).stdout
    assert [row["verdict"] for row in table()] == ["pass", "pass"]

    assert "kept" not in cli(*command, "--set", "network.delay=1").stdout
    assert [row["verdict"] for row in table()] == ["fail", "fail"]
    assert [row["verdict"] for row in table("out/earlier-1")] == ["pass", "pass"]


@pytest.mark.slow
def test_an_adaptive_cluster_with_no_workers_grows_for_a_sweep(start):
    with local_cluster(0) as cluster:
        sweep = start("sweep", "s.yaml", "--seeds", 2, "--out", "out", "--dask", cluster.scheduler_address)
        sweep.wait_for_output("no workers now")
        cluster.adapt(minimum=0, maximum=1)
        assert sweep.finish() == 0
    assert [row["verdict"] for row in table()] == ["pass", "pass"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Ctrl-C", "timeout", "worker killed", "cluster closed"])
def test_a_run_on_a_cluster_leaves_no_process(tmp_path, start, ending):
    note = tmp_path / "pid"
    command = *troubled("hangs"), "--set", f"controller.note={note}", "--timeout", 12 if ending == "timeout" else 400
    with local_cluster(0) as cluster:
        cluster.adapt(minimum=0, maximum=1)
        sweep = start(*command, "--out", "out", "--dask", cluster.scheduler_address)
        run = psutil.Process(int(wait_for(lambda: note.exists() and note.read_text(), "the run to hang")))
        if ending == "Ctrl-C":
            assert sweep.finish(signal.SIGINT) == 130
        elif ending == "timeout":
            assert sweep.finish() == 3
            assert "--timeout" in table()[0]["reason"]
        elif ending == "worker killed":
            run.parent().kill()
        else:
            cluster.close()
            assert sweep.finish() == 3
            assert "the cluster failed" in sweep.output
        wait_for(lambda: not is_alive(run), "the run's process to end", 15)


@pytest.mark.slow
def test_a_dask_cluster_of_two_workers_gives_the_same_table(tmp_path):
    command = *troubled("well", "dies"), *AXES
    with local_cluster(2) as cluster:
        cli(*command, "--out", "cluster", "--dask", cluster.scheduler_address)
        with cluster.get_client() as client:
            assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) == 8
    cli(*command, "--out", "out")
    assert {row["verdict"] for row in table()} == {"pass", "fail", "error"}
    assert (tmp_path / "cluster/results.csv").read_bytes() == (tmp_path / "out/results.csv").read_bytes()


@pytest.mark.slow
def test_the_page_and_the_picture_keep_users_text_as_text(tmp_path):
    (tmp_path / "map.png").write_text("mine")
    names = "--vary", 'name="=1+1","<img src=x onerror=alert(1)>$a^$"'
    cli("sweep", "s.yaml", *AXES, *names, "--out", "out", "--picture", "map.png")
    assert table()[0]["name"] == "'=1+1"
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "map-earlier-1.png").read_text() == "mine"
    with browser_page() as page:
        page.goto((tmp_path / "out/sweep.html").as_uri())
        failed = page.locator(".map").nth(1).locator("td", has_text="fail")
        assert failed.count() == 2
        assert re.search(r"\d", failed.first.inner_text())
        assert failed.first.get_attribute("title") in page.locator("#runs td").all_inner_texts()
        assert "law" in page.inner_text("h1")
        assert page.locator("#runs tbody tr").count() == 8
        assert not page.locator("img").count()
        assert not page.problems


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_the_workers_start_is_a_clean_stop(start, number):
    sweep = start("sweep", "demo", "--seeds", 4, "--out", "out", process_group=0)
    wait_for(lambda: len(sweep.children()) > 1, "the fork server")  # the first is the resource tracker
    os.killpg(sweep.process.pid, number)
    assert sweep.finish() == 128 + number


def test_a_sweep_overwrites_no_file_of_the_user_s(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    done = cli("sweep", "s.yaml", *AXES, "--out", ".")
    assert (done.returncode, (tmp_path / "results.csv").read_text()) == (2, "mine")


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        (["network.drop"], "expected KEY=V1,V2"),
        (["network.drop=0,30"], "--vary network.drop=30.*write 30%"),
        (["network.dealy=0,1"], "Did you mean 'delay'"),
        (["seed=1,1"], "listed twice"),
        (["seed=1", "seed=2"], "varied twice"),
        (["duration=1,forever"], "runs that end"),
        ([f"{key}={','.join(map(str, range(101)))}" for key in ("seed", "duration")], "10,201 runs"),
        ([], "nothing to sweep"),
    ],
)
def test_slips_are_told_before_any_run(axes, message):
    with pytest.raises(InputError, match=message):
        plan("s.yaml", [], [parse_axis(axis) for axis in axes])


def test_values_that_only_clash_with_each_other_spoil_one_cell():
    points = plan("s.yaml", [], [parse_axis("events.0.at=1,2"), parse_axis("events.0.until=1.5,3")])
    assert [isinstance(point.cell, InputError) for point in points] == [False, False, True, False]


def test_a_tile_shows_its_worst_seed():
    results = [("pass", 10.0), ("pass", 30.0), ("pass", 5.0), ("fail", None)]
    labels = [(drop, seed) for drop in "ab" for seed in "12"]
    rows = [Row(own, {"verdict": v, "settling_time": t}) for own, (v, t) in zip(labels, results, strict=True)]
    assert [tile.text for tile in heatmaps(["drop", "seed"], rows).panels[""][0]] == ["30", "fail 1/2"]
    rows[0].result["settling_time"] = None
    rows[3].result.update(missed=["price spread", "3%"], explanation=[{"label": "Why", "text": "a cut."}])
    assert heatmaps(["drop", "seed"], rows).panels[""][0] == [
        ("pass", None, "pass", "not settled", "", ""),
        ("fail", None, "fail 1/2", "price spread", "3%", "Why: a cut."),
    ]


def test_the_margin_is_the_first_failure_even_if_longer_delays_pass():
    scale = Scale.of("delay", None, 0.05)
    passed = search(scale, 11, lambda values: [not 7 <= value <= 20 and value < 45 for value in values])
    expected = "Margin: 300 ms of delay. The scenario fails at 350 ms. It passes again at 1.05 s to 2.2 s."
    assert conclusion(scale, passed) == expected
    assert len(passed) < 25


def test_the_margin_passes_and_one_tick_more_fails(tmp_path):
    done = cli("margin", "s.yaml", "--up-to", "1 s", "--points", 4)
    assert done.returncode == 0
    margin = float(done.stdout.partition("Margin: ")[2].partition(" ms")[0]) / 1e3
    runs = [simulate(tmp_path / str(d), SCENARIO | {"network": {"delay": d}}) for d in (margin, margin + 0.05)]
    assert [run.passed for run in runs] == [True, False]


@pytest.mark.slow
def test_a_scenario_that_fails_anyway_has_no_margin_and_an_error_is_no_failure():
    done = cli("margin", "s.yaml", "--of", "drop", "--points", 2, "--seeds", 2, "--set", "network.delay=1")
    assert (done.returncode, "No margin" in done.stdout) == (1, True)
    done = cli("margin", "s.yaml", "--set", "controller={law: 'trouble.py:Trouble', how: raises}")
    assert (done.returncode, "ZeroDivisionError" in done.stderr) == (2, True)

"""What a tied site of mock devices is put through, whether its agents are processes or containers."""

import numpy as np

from gridflock import read_run
from support import reached, wait_for
from support.devices import tied_site

LIMIT = 30e3
SCENARIO = tied_site(
    controller={"law": "market"},
    events=[{"at": 1, "until": 6, "link": {"between": ["shop", "pv"], "drop": "100%"}}],
    expect={"frequency": "20 mHz", "last": 2},
)


def set_demand(folder, watts):
    (folder / "demand").write_text(str(watts))


def holds_its_limit(folder, seconds, battery, store):
    """By the mock's own account: for that long it has imported its limit, with the storages giving these watts.

    The mocks have no droop, so each gives 660 W more than its plan at 50.02 Hz.
    """
    lines = (folder / "truth.csv").read_text().splitlines()[-1000:-1]
    rows = np.array([line.split(",") for line in lines], float).reshape(-1, 5)
    recent = rows[rows[:, 0] >= rows[-1:, 0] - seconds]
    return len(rows) > len(recent) and (np.abs(recent[:, 1:4] - (LIMIT, battery, store)) < (140, 2000, 2000)).all()


def step_and_kill(folder, results, inject, kill):
    """The sun gives 20 kW. The cheaper storage must make up the step, and the other once that one's agent is dead."""
    wait_for(lambda: reached(results) > 4, "the record to begin", 300)
    assert "in force" in inject("link: {between: [shop, store], delay: 200 ms}")
    set_demand(folder, 90e3)
    wait_for(lambda: holds_its_limit(folder, 1, 40e3, 0), "the limit after the step", 200)
    kill("battery")
    wait_for(lambda: holds_its_limit(folder, 5, 0, 40e3), "the limit without the battery", 200)


def check_record(results):
    run = read_run(results)
    checks, grid, battery = {check["name"]: check for check in run.summary["checks"]}, 0, run.nodes.index("battery")
    assert checks["exchange"]["passed"] and checks["voltage"]["passed"], checks
    # The dead agent's unit was not seen, so the run as a whole cannot pass.
    assert run.verdict == "incomplete" and "battery" in checks["power"]["unjudged"], run.summary
    watts = run["p_out"] * run.summary["base_mva"] * 1e6
    assert np.nanmax(watts[:, grid]) > 1.5 * LIMIT and abs(watts[-1, grid] - LIMIT) < 150
    assert np.nanmax(watts[:, battery]) > 39e3 and np.isnan(watts[-1, battery])
    links = {(link["from"], link["to"]): link for link in run.summary["links"]}
    assert links["shop", "pv"]["dropped"] > 0 and links["store", "shop"]["mean_delay"] > 0
    assert not links["shop", "grid"]["dropped"] and not links["shop", "grid"]["mean_delay"]
    assert "not judged" in (results / "report.html").read_text(encoding="utf-8")

"""What the tests of the built-in farm share."""

from gridflock import load_scenario

from . import simulate

NAMES = ["grid", "main", "diesel", "battery", "yard", "roof", "workshop", "dairy", "cold store"]


def kilowatts(run, name, column="p_out"):
    return 1e3 * run.summary["base_mva"] * run[column][:, run.nodes.index(name)]


def failed(run):
    assert run.summary["outcome"] == "finished", run.summary["reason"]
    return {check["name"] for check in run.summary["checks"] if not check["passed"]}


def without_agent(name, folder, until=None):
    """The built-in `outage`, with an agent that dies 20 s before the supply does."""
    scenario = load_scenario("outage").plain()
    scenario["events"].append({"at": 100, "until": until, "crash": name})
    return simulate(folder, scenario, one_of_many=True)

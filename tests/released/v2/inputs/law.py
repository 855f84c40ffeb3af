"""A plug-in that touches every part of the interface that is documented for a site."""

import gridflock

TRAITS = "has_cost real forms_grid sets_excitation sets_terminal_voltage sets_reactive_power sets_droop_voltage"
TRAITS += " ties stores renewable sheds"
NAMEPLATE = "on_site site_has_utility rating damping capacity efficiency ramp stiffening q_min q_max u_min u_max"
READINGS = "p_out q_out q_min q_max charge breaker supply supply_omega supply_voltage angle_gap"


def weighted(values):
    """One number that changes if any value is lost, or swapped with another."""
    return sum(k * min(max(value or 0, -9), 9) for k, value in enumerate(values, 1))


class Sharing(gridflock.Law):
    defaults = {"gain": 0.5, "averaging": None, "label": "mill", "steers": True}
    states = ("effort", "can", "given", "read")
    reads_flows = False
    equal_prices = False
    optimal = False

    @classmethod
    def tune(cls, parameters, totals: gridflock.Totals):
        return parameters | {"averaging": parameters["averaging"] or 2 + totals.nodes / 10}

    def start(self, start: gridflock.Start, measured: gridflock.Measurement):
        node = self.node
        self.effort, self.base, self.read = 0.0, self.p_gen, 0.0
        self.can = sum(getattr(node.traits, name) << k for k, name in enumerate(TRAITS.split()))
        self.given = weighted(getattr(node, name) for name in NAMEPLATE.split()) + len(node.at or "")
        self.given += sum(map(sum, node.line_limits)) + sum(start.line_prices) + start.rating_price + self.longest_quiet

    def rejoin(self, measured, heard: gridflock.Inbox):
        self.start(gridflock.Start(0.0), measured)
        self.effort = sum(message["effort"] for message in heard.values())

    def step(self, measured, inbox: gridflock.Inbox):
        node, given = self.node, self.parameters
        mean = sum(message["effort"] for message in inbox.values()) / len(inbox)
        self.effort += self.tick * given["averaging"] * (mean - self.effort)
        self.read = weighted([*(measured.get(key) for key in READINGS.split()), node.p_min, node.p_max])
        self.distrusted = [name for name, message in inbox.items() if measured["tick"] - message["tick"] > 15]
        if node.cost:
            self.price = node.cost.marginal(self.p_gen)
        if node.traits.forms_grid and given["steers"]:
            self.effort -= self.tick * given["gain"] * (measured["omega"] - measured.get("supply_omega", 0.0))
            self.p_gen = min(max(self.base + node.damping * self.effort, node.p_min), node.p_max)

    def send(self, neighbour):
        return {"effort": self.effort}

    def assume(self, neighbour):
        return {"effort": 0.001}

    def watched(self, message):
        return [(message["effort"], 1.0)]

"""Dispatch over a horizon by relaxed ADMM, one iteration a tick.

From Bastianello, Carli, Schenato and Todescato, "Asynchronous distributed optimization over lossy networks via relaxed
ADMM: stability and linear convergence" (2021). The nodes agree on a vector x, here the price of each slot:

    x_i  = argmin f_i(x) − ⟨Σ z_ij, x⟩ + ρ d_i |x|² / 2      d_i is the number of its neighbours
    q_ij = 2 ρ x_i − z_ij                                    is sent to j
    z_ij = (1 − α) z_ij + α q_ji                             whenever a message arrives

f_i is the node's profit at those prices. So x_i follows from the schedule p that minimises its own cost plus
|y − p|² / (2 ρ d_i), where y is Σ z_ij plus its own forecast of demand. The first slot's power is the setpoint.
"""

import numpy as np

import gridflock


def project(y, rows, bounds):
    """The nearest point to y with rows @ p <= bounds, by Lawson and Hanson's least distance programming."""
    from scipy.optimize import nnls  # only storage needs it

    table, target = np.vstack([-rows.T, rows @ y - bounds]), np.eye(len(y) + 1)[-1]
    residual = table @ nnls(table, target, maxiter=1000)[0] - target
    return y - residual[:-1] / residual[-1]


class Admm(gridflock.Law):
    defaults = {"slots": 8, "slot": 300.0, "alpha": 0.5, "rho": None}
    message_fields = {"q": gridflock.Signal("power", "q_ij, for each slot"), "first": gridflock.Signal("number")}
    default_tick = 0.5
    two_way = True
    reads_flows = False

    @classmethod
    def tune(cls, parameters, totals):
        return parameters | {"rho": parameters["rho"] or totals.flexibility / totals.nodes}

    def start(self, start, measured):
        self.x, self.rho = np.full(self.parameters["slots"], start.price), self.parameters["rho"]
        self.z = {j: self.rho * self.x + start.virtual_flows[j] for j in self.node.neighbours}
        self.used = dict.fromkeys(self.z, -1)
        self.price, self.first, self.unmet = start.price, self.slot_at(measured), 0.0

    def slot_at(self, measured):
        return int(measured["tick"] * self.tick / self.parameters["slot"])

    def step(self, measured, inbox):
        given, node = self.parameters, self.node
        if self.slot_at(measured) > self.first:  # the horizon moves on
            self.first, self.z = self.first + 1, {j: np.append(z[1:], z[-1]) for j, z in self.z.items()}
        for j, heard in inbox.items():
            if heard["tick"] > self.used[j] and heard["first"] == self.first:
                self.z[j], self.used[j] = (1 - given["alpha"]) * self.z[j] + given["alpha"] * heard["q"], heard["tick"]
        ahead = self.forecast(measured, given["slot"], given["slots"], start=self.first * given["slot"])
        if node.traits.forms_grid:  # on an island, the frequency shows what the forecasts miss
            self.unmet -= self.tick / 30 * node.damping * measured["omega"]
        y = sum(self.z.values()) + np.array(ahead.demand) + self.unmet
        weight = self.rho * len(self.z)
        p = self.schedule(y, weight, ahead, measured)
        self.x = (y - p) / weight
        self.p_gen, self.price = p[0], self.x[0]

    def schedule(self, y, weight, ahead, measured):
        node = self.node
        if not node.cost:
            return np.zeros_like(y)
        if node.traits.ties:
            bought, sold = y - weight * np.array(ahead.buy), y - weight * np.array(ahead.sell)
            return np.clip(np.maximum(bought, 0) + np.minimum(sold, 0), node.p_min, node.p_max)
        if node.traits.stores:  # planned as lossless, between 15% and 85% of its charge
            hours = np.full(len(y), self.parameters["slot"] / 3600)
            hours[0] = (self.first + 1) * hours[0] - measured["tick"] * self.tick / 3600
            drawn, each, most = np.tril(np.ones((len(y), 1)) * hours) / node.capacity, np.eye(len(y)), node.nameplate
            room = [measured["charge"] - 0.15, 0.85 - measured["charge"], most["p_max"], most["p_max"]]
            rows, bounds = np.vstack([drawn, -drawn, each, -each]), np.repeat(np.maximum(room, 0), len(y))
            return project(y - weight * node.cost.marginal(node.p_max), rows, bounds)
        limits = zip(y, ahead.available, strict=True)
        return np.array([node.cost.solve(1 / weight, own / weight, min(node.p_min, top), top) for own, top in limits])

    def send(self, neighbour):
        return {"q": 2 * self.rho * self.x - self.z[neighbour], "first": self.first}

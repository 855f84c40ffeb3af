"""Laws whose messages hold an array and a list of lists."""

import numpy as np

from gridflock import Law


class Echo(Law):
    """Sends the time in each entry, times 1, 2, 3..., and records what it hears."""

    defaults = {"size": 4, "moves": 1.0}
    states = ("first", "last", "corner")
    equal_prices = False

    def start(self, start, measured):
        self.first = self.last = self.corner = self.time = 0.0
        self.rows = [[0.0, 0.0], [0.0, 0.0]]

    def step(self, measured, inbox):
        heard = next(iter(inbox.values()))
        assert type(heard["array"]) is np.ndarray and type(heard["rows"]) is list
        self.first, self.last, self.corner = heard["array"][0], heard["array"][-1], heard["rows"][1][1]
        self.time = self.rows[1][1] = self.parameters["moves"] * measured["tick"] * self.tick
        heard["rows"][0][0] = "spoilt"

    def send(self, neighbour):
        return {"array": 1 + self.time * np.arange(1, self.parameters["size"] + 1), "rows": self.rows}


class Growing(Echo):
    def send(self, neighbour):
        return super().send(neighbour) | {"more": [0.0] * (1 + (self.time > 1))}

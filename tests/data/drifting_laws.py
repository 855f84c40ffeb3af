"""Laws whose steady state is not the point of equal prices."""

import numpy as np

from gridflock import Law


class Leaky(Law):
    """It rests off the nominal frequency, and keeps its state in an array."""

    states = ("effort", "clock")
    equal_prices = False

    def start(self, start, measured):
        self.efforts, self.clock = np.zeros(2), 0.0

    @property
    def effort(self):
        return self.efforts[0]

    def step(self, measured, inbox):
        mean = np.mean([heard["efforts"] for heard in inbox.values()], axis=0)
        self.efforts += self.tick * (0.5 * mean - self.efforts + 0.01 - 0.3 * measured["omega"])
        self.clock += self.tick
        self.p_gen = 0.2 + self.effort

    def send(self, neighbour):
        return {"efforts": self.efforts}


class Restless(Leaky):
    def step(self, measured, inbox):
        super().step(measured, inbox)
        self.p_gen += 0.01 * self.random.random()


class Secretive(Leaky):
    """It keeps a count that matters."""

    steps = 0

    def step(self, measured, inbox):
        super().step(measured, inbox)
        self.steps += 1
        self.p_gen += 0.01 * (self.steps > 20)

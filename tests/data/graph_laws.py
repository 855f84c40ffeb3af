"""Laws that show what they are told of the graph."""

from gridflock import Law


class Weigher(Law):
    """Sends its node's number, and records the weighted sum of what it hears."""

    states = ("heard", "told")
    equal_prices = False
    NUMBERS = {"gen": 1.0, "inv": 10.0, "town": 100.0, "hub": 1000.0}

    def start(self, start, measured):
        self.heard, self.told = 0.0, sum(self.node.out_neighbours.values())

    def step(self, measured, inbox):
        assert set(inbox) == set(self.node.in_neighbours)
        self.heard = sum(weight * inbox[name]["number"] for name, weight in self.node.in_neighbours.items())

    def send(self, neighbour):
        assert neighbour in self.node.out_neighbours
        return {"number": self.NUMBERS[self.node.id]}

    def assume(self, neighbour):
        return {"number": 0.0}


class Loud(Weigher):
    defaults = {"volume": 2.0}
    states = ("volume", "heard")

    def start(self, start, measured):
        super().start(start, measured)
        self.volume = self.parameters["volume"]

    def send(self, neighbour):
        return {"number": self.volume * self.NUMBERS[self.node.id], "extra": [1.0, 2.0]}


class Hub(Law):
    """Hears `number`, and answers with another field."""

    def start(self, start, measured):
        self.total = 0.0

    def step(self, measured, inbox):
        self.total = sum(message["number"] for message in inbox.values())

    def send(self, neighbour):
        return {"totals": [self.total, -self.total]}

    def assume(self, neighbour):
        return {"number": 0.0}


class Spoke(Weigher):
    def step(self, measured, inbox):
        self.heard = inbox[self.node.stations[0]]["totals"][0]

    def assume(self, neighbour):
        return {"totals": [0.0, 0.0]}

"""A small, sound law, and ten copies of it with one bug each. None of the bugs shows without a fault."""

import gridflock

SILENCE = 2.0  # seconds after which a neighbour's message is too old to use


class Sound(gridflock.Law):
    """Each unit integrates its frequency into a price, and averages that with the neighbours that it still hears."""

    default_tick = 0.1
    reads_flows = False

    def start(self, start, measured):
        self.price = start.price

    def step(self, measured, inbox):
        ages = {name: (measured["tick"] - message["tick"]) * self.tick for name, message in inbox.items()}
        prices = [self.price_of(name, inbox[name]) for name, age in ages.items() if self.hears(name, age)]
        self.price += self.tick * self.averaging(ages) * self.pull(prices)
        if cost := self.node.cost:
            self.price -= self.tick * 0.4 * self.frequency(measured, inbox)
            self.p_gen = cost.solve(0.0, self.price, self.node.p_min, self.most(measured))

    def send(self, neighbour):
        return {"lambda": self.price}

    def hears(self, name, age):
        return age < SILENCE

    def price_of(self, name, message):
        return message["lambda"]

    def averaging(self, ages):
        return 4.0

    def pull(self, prices):
        return sum(prices) / len(prices) - self.price if prices else 0.0

    def frequency(self, measured, inbox):
        return measured["omega"]

    def most(self, measured):
        return self.node.p_max


class WrongRestart(Sound):
    """To avoid a bump, a restarted agent keeps the gap between its price and its neighbours'."""

    gap = 0.0

    def rejoin(self, measured, heard):
        super().rejoin(measured, heard)
        self.gap = -Sound.pull(self, [message["lambda"] for message in heard.values()])

    def pull(self, prices):
        return super().pull(prices) + self.gap


class TrustsStale(Sound):
    """It files messages by their sender's start, and so keeps using the last one from before a neighbour's restart."""

    def start(self, start, measured):
        super().start(start, measured)
        self.began, self.filed = 0, {}

    def rejoin(self, measured, heard):
        super().rejoin(measured, heard)
        self.began = measured["tick"]

    def send(self, neighbour):
        return {"lambda": self.price, "began": self.began}

    def price_of(self, name, message):
        (own := self.filed.setdefault(name, {}))[message["began"]] = message["lambda"]
        return sum(own.values()) / len(own)


class SendsChanges(Sound):
    """Neighbours add up the changes of its price, so one that is lost is lost for good."""

    def start(self, start, measured):
        super().start(start, measured)
        self.before, self.sums = self.price, dict.fromkeys(self.node.neighbours, (-1, self.price))

    def step(self, measured, inbox):
        self.before = self.price
        super().step(measured, inbox)

    def send(self, neighbour):
        return {"change": self.price - self.before}

    def price_of(self, name, message):
        tick, price = self.sums[name]
        self.sums[name] = message["tick"], price + message["change"] * (message["tick"] > tick)
        return self.sums[name][1]


class WritesOff(Sound):
    """A neighbour that was once silent for 8 s is never heard again."""

    gone = ()

    def hears(self, name, age):
        self.gone += (name,) * (age > 8 and name not in self.gone)
        return super().hears(name, age) and name not in self.gone


class DividesByZero(Sound):
    """It does not expect to hear nobody."""

    def pull(self, prices):
        return sum(prices) / len(prices) - self.price


class StaysCareful(Sound):
    """It slows down on late news, and never speeds up again."""

    latest = 0.0

    def averaging(self, ages):
        self.latest = max([self.latest, *(age for age in ages.values() if age < SILENCE)])
        return 4.0 if self.latest < 1 else 0.05


class LearnsAnOffset(Sound):
    """It takes a lasting gap between its frequency and its neighbours' for its sensor's offset, and keeps that."""

    omega = offset = 0.0
    apart = 0

    def send(self, neighbour):
        return {"lambda": self.price, "omega": self.omega}

    def step(self, measured, inbox):
        gap = measured["omega"] - next(iter(inbox.values()))["omega"]
        self.apart = self.apart + 1 if abs(gap) > 2e-3 and abs(measured["omega"] - self.omega) < 1e-4 else 0
        self.offset, self.omega = gap if self.apart > 20 else self.offset, measured["omega"]
        super().step(measured, inbox)

    def frequency(self, measured, inbox):
        return measured["omega"] - self.offset


class DeratesItsUnit(Sound):
    """If its unit lags behind the setpoint for a second, it takes that power for the unit's limit."""

    limit, lagging = None, 0

    def most(self, measured):
        self.lagging = self.lagging + 1 if self.p_gen - measured["p_gen"] > 0.01 else 0
        self.limit = measured["p_gen"] if self.lagging > 10 else self.limit
        return self.limit or self.node.p_max

    def step(self, measured, inbox):
        super().step(measured, inbox)
        if self.limit and self.p_gen >= self.limit:
            self.price = self.node.cost.marginal(self.p_gen)


class MeetsNeighboursOnce(Sound):
    """Two faults: after a restart it keeps to the neighbours that it heard then, and one of them was cut off."""

    known = None

    def rejoin(self, measured, heard):
        super().rejoin(measured, heard)
        self.known = set(heard)

    def hears(self, name, age):
        return super().hears(name, age) and (self.known is None or name in self.known)


class WaitsForTheOther(Sound):
    """Two faults: a restarted agent waits until all its neighbours are at work, and two of them wait for each other."""

    working = True

    def rejoin(self, measured, heard):
        super().rejoin(measured, heard)
        self.working, self.since = False, measured["tick"]

    def send(self, neighbour):
        return {"lambda": self.price, "working": float(self.working)}

    def step(self, measured, inbox):
        self.working = self.working or all(own["working"] and own["tick"] >= self.since for own in inbox.values())
        if self.working:
            super().step(measured, inbox)


BUGGY = Sound.__subclasses__()

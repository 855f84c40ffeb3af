"""A node's lines as `opf` sees them: what they add to its two gradients, and the prices that it sends along them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...core.messages import Measurement, Message
from ...core.sums import add_up
from ..law import Inbox
from ..node import LineEnd, LocalNode
from .control_blocks import Trust
from .limit_prices import LineRating
from .line_agreement import LineAgreement, sample_ticks
from .price_waves import PriceWave
from .self_tuning import TunedRating

TINY = 1e-9


class Gradients(NamedTuple):
    by_angle: float  # gθ
    by_voltage: float  # gU
    angle_slope: complex  # ∂(p + jq)/∂θ
    voltage_slope: complex  # ∂(p + jq)/∂U
    size: float  # |Y_ii|
    give: float  # what is left of that where its neighbours' prices are taken to follow its own
    susceptance: float  # |B_ii|
    contact: float  # the share of its lines whose links are trusted
    lag: float  # the mean age of its neighbours' prices, in ticks


class PricedLines:
    """Nodes on one busbar count as joined by a line that carries nothing and loses nothing, so their prices meet."""

    def __init__(
        self, node: LocalNode, given: Mapping[str, Any], tick: float, prices: list[float], quiet: float
    ) -> None:
        self._node = node
        # The guard can cut a link for good. Other runs on ideal units keep the traces of earlier releases.
        self._drops_silent = bool(node.on_site or given.get("guard"))
        self._trust = {name: Trust(tick, given["silence"], quiet) for name in node.neighbours}
        self._bonds = [LineEnd(name, -1j * b, 1j * b, 1j * b) for name, b in node.bonds.items()]
        self._idle = [[0.0, 0.0]] * len(self._bonds)
        self._bonded = -1j * add_up(node.bonds.values())
        rating = TunedRating if node.strength else LineRating
        self._ratings = {
            k: rating(given, tick, limit, prices[k] if prices else 0.0)
            for k, limit in enumerate(node.line_limits)
            if limit[0]
        }
        self._added: dict[str, complex] = {}  # to the price that each neighbour is sent
        # The guard could not check what waves add to a message.
        self._waves = {name: PriceWave() for name in node.neighbours if node.strength and not given.get("guard")}
        self._has_stepped = False
        self._sample_ticks, self._span = sample_ticks(tick), 0
        self._agreements = {name: LineAgreement(self._sample_ticks) for name in node.neighbours}

    def distrust(self) -> None:
        for trust in self._trust.values():
            trust.level = 0.0

    def message(self, neighbour: str, price: float, eta: float) -> Message:
        if added := self._added.get(neighbour):
            price, eta = price + added.real, eta - added.imag
        told = {"lambda": price, "eta": eta, "trust": self._trust[neighbour].level, **self._agreements[neighbour].told}
        return told | self._waves[neighbour].told(complex(price, -eta)) if self._waves and self._has_stepped else told

    def gradients(self, own: complex, measured: Measurement, inbox: Inbox) -> Gradients:
        """Call it once a tick. `own` is λ − jη."""
        node, voltage = self._node, measured["voltage"]
        weights = {name: trust.weigh(inbox[name]) for name, trust in self._trust.items()}
        agreed = self._agree(measured, inbox)
        lines, flows, admittance = node.lines, measured["flows"], node.admittance
        if self._bonds:
            lines, flows = lines + self._bonds, flows + self._idle
            admittance = self._bonded if node.at else admittance + self._bonded
        added, by_limits = self._price_ratings(measured)
        if self._waves:
            self._hear_waves(lines, flows, weights, inbox, measured["tick"])
        by_angle = far_by_voltage = contact = lag = give = 0.0
        exchange = 0j  # the part of this node's p + jq that turns with its angle
        following = 0j  # that part of its neighbours', times how far their prices are taken to follow its own
        for k, (line, flow) in enumerate(zip(lines, flows, strict=True)):
            if not line.mutual:
                continue
            power, fixed = complex(*flow), line.own.conjugate() * voltage**2
            here, price = power - fixed, own + added.get(k, 0j)
            heard, weight = inbox[line.neighbour], weights[line.neighbour]
            far_price, there = complex(heard["lambda"], -heard["eta"]), _at_far_end(line, here)
            if self._waves:
                wave, sent = self._waves[line.neighbour], own + self._added.get(line.neighbour, 0j)
                far_price = sent - wave.drop(sent)
                following += (1 - wave.share) * there
                give += abs(wave.share * line.mutual)
            far = far_price * there
            if line.neighbour in agreed:
                turning = line.mutual.conjugate() * agreed[line.neighbour]
                term = (far_price * _at_far_end(line, turning)).imag - (price * turning).imag
            else:
                term = far.imag - (price * here).imag
            if weight < 1 and self._drops_silent:
                # On a resistive line an old η would pull at the voltage for good, so the line leaves gU as well.
                far = weight * far - (1 - weight) * own * (power + fixed)
            elif weight < 1 and abs(there.imag) > 0.05 * abs(there):
                # A silent neighbour is taken to have the price at which this line's term vanishes.
                far -= (1 - weight) * term / there.imag * there
            by_angle += weight * term
            far_by_voltage += far.real
            exchange += here
            contact += weight * abs(line.mutual)
            lag += weight * abs(line.mutual) * (measured["tick"] - heard["tick"] - 1)
        size = max(abs(admittance), TINY)
        voltage_slope = exchange / voltage + 2 * admittance.conjugate() * voltage
        by_voltage = (own * voltage_slope).real + far_by_voltage / voltage + by_limits
        reach, age = min(1.0, contact / size), lag / max(contact, TINY)
        angle_slope, voltage_slope = 1j * (exchange - following), voltage_slope + following / voltage
        return Gradients(
            by_angle, by_voltage, angle_slope, voltage_slope, size, give or size, abs(admittance.imag), reach, age
        )

    def _price_ratings(self, measured: Measurement) -> tuple[dict[int, complex], float]:
        """What its rating adds to the price of each line's flow, and what they all add to gU."""
        voltage, by_limits = measured["voltage"], 0.0
        by_line: dict[int, complex] = {}
        priced: dict[str, complex] = {}
        for k, rating in self._ratings.items():
            line, power = self._node.lines[k], complex(*measured["flows"][k])
            if not line.mutual:
                continue
            added, relief = rating.price(power, voltage)
            if added:
                by_line[k], fixed = added, line.own.conjugate() * voltage**2
                by_limits += (added * (power + fixed)).real / voltage + relief
                priced[line.neighbour] = priced.get(line.neighbour, 0j) + added * (power - fixed)
        self._added = {name: total / self._exchange_with(name, measured) for name, total in priced.items()}
        return by_line, by_limits

    def _hear_waves(
        self, lines: list[LineEnd], flows: list[list[float]], weights: dict[str, float], inbox: Inbox, tick: int
    ) -> None:
        self._has_stepped = True
        for name, wave in self._waves.items():
            series = flow = 0j
            for k, line in enumerate(lines):
                if line.neighbour == name and line.own:
                    series += line.own * abs(line.mutual / line.own)  # without any tap or phase shift
                    flow += complex(*flows[k])
            wave.hear(inbox[name], -1j * series.conjugate(), flow, weights[name], tick - inbox[name]["tick"])

    def _agree(self, measured: Measurement, inbox: Inbox) -> dict[str, complex]:
        """W as agreed with each neighbour whose sensors and this node's differ."""
        tick, agreed = measured["tick"], {}
        before, self._span = self._span, tick // self._sample_ticks
        for name, agreement in self._agreements.items():
            if self._span != before:
                agreement.sample(tick, self._product_with(name, measured))
            agreement.compare(inbox[name])
            if agreement.offset:
                agreed[name] = self._product_with(name, measured) + agreement.offset
        return agreed

    def _product_with(self, neighbour: str, measured: Measurement) -> complex:
        mutual = add_up(line.mutual for line in self._node.lines if line.neighbour == neighbour)
        return self._exchange_with(neighbour, measured) / mutual.conjugate() if mutual else 0j

    def _exchange_with(self, neighbour: str, measured: Measurement) -> complex:
        """Parallel lines share one message, so their prices are averaged with these weights."""
        pairs = list(zip(self._node.lines, measured["flows"], strict=True))
        square = measured["voltage"] ** 2
        parts = [complex(*flow) - line.own.conjugate() * square for line, flow in pairs if line.neighbour == neighbour]
        return add_up(parts) or TINY


def _at_far_end(line: LineEnd, turning: complex) -> complex:
    """The part of the flow into a line's far end that turns with the angle, from that at this end."""
    return (turning * line.reverse).conjugate() / line.mutual

"""The law that seeks the AC optimal power flow: neighbours solve its optimality conditions online.

A node keeps an active price λ and a reactive price η, here as one complex number, and moves them and its voltage so
that the priced power of itself and its neighbours is stationary in its own angle and voltage. Each line adds opposite
terms to the angle gradients at its two ends, so they sum to zero, and the law can rest only at ω = 0. A line whose
link falls silent is faded out at both ends, which keeps that sum. See docs/opf.md.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from ...core.declared import Signal
from ...core.kinds.kind import ISLAND_BAND, VOLTAGE_DROOP
from ...core.messages import Measurement, Message
from ...core.units import clip
from ..law import Inbox, Law, Totals
from ..node import LocalNode, Start
from .control_blocks import Handover, frequency_weight, gain, lag, mean_of, positive, pushes_on_limit, working_cost
from .guard import ACK, GAPS, GUARD, SUM, GapGuard, Guard
from .limit_prices import Band
from .price_waves import DROPS
from .priced import PRICE
from .priced_lines import TINY, Gradients, PricedLines
from .self_tuning import OF_FREQUENCY, QUIET, Descent, TunedBand, TunedCost, Tuner
from .tie_line import REFERENCE, TieLine


class Gains(NamedTuple):
    kappa: float
    tau_v: float  # at 2 s `paper12` oscillates
    line_penalty: float
    tau_line: float = 5.0
    tau_mu: float = 1.0
    penalty: float = 10.0
    mu_cap: float = 10.0
    limit_cap: float = 50.0
    most_haste: float = 1.0  # times the default κ, while prices are fresh
    bands_hasten: bool = False


# The first that fits a run gives its defaults.
GAINS = {
    # Few units are left to answer a price, and on resistive lines a price that still moves would mislead the voltages.
    # A unit can be many times the size of a cable, and would overshoot a large penalty.
    "site": Gains(kappa=1.5, tau_v=40.0, line_penalty=1.0),
    # A multiplier's penalty leads it by τ ρ, and that must exceed the time in which a price crosses the grid.
    "limits, format 3": Gains(0.5, 5.0, 4.0, tau_line=10.0, tau_mu=10.0, penalty=4.0, mu_cap=2000.0, limit_cap=500.0),
    # Where limits bind, few units are left to answer a price.
    "limits": Gains(kappa=0.5, tau_v=5.0, line_penalty=4.0, bands_hasten=True),
    # Each part that the guard cuts off seeks its own voltages for minutes, and the frequency is off by that drift over
    # κ. So κ is raised, but less the older the prices are: a long feeder would swing on it at 2 s of delay.
    "guard": Gains(kappa=0.15, tau_v=5.0, line_penalty=4.0, most_haste=4.0),
    "any other": Gains(kappa=0.15, tau_v=5.0, line_penalty=4.0),
}
BY_GRID = "by the table of gains"
FRESH_SECONDS = 1.0
RELAXATION = 0.7  # the share of the way to the solution of its own conditions that a node goes each tick
STIFF = 1e6  # times |Y_ii|: how firmly a supply with no impedance holds its busbar
QUIET_FREQUENCY = 2e-3  # rad/s
RATING_GIVE = 5.0  # times its rating: how far a unit's active power is taken to answer the price of that rating


class Opf(Law):
    defaults = {
        "base_price": positive(None, "λ_0", "the price at the start, or 5% of the highest marginal cost", "price"),
        "stiffness": positive(None, "K", "Σ |B_ii| over Σ 1/C''"),
        "price_cap": positive(
            None, "the highest price", "20 times the highest marginal cost; with limits in format 3, 500", "price"
        ),
        "mu_cap": positive(None, "the highest price of a voltage limit, in units of σ", BY_GRID),
        "limit_cap": positive(None, "the highest price of a rating or a reactive limit, in units of λ_0", BY_GRID),
        "kappa": gain(None, "κ, in 1/s", BY_GRID),
        "tau_g": positive(None, "τ_g", "0.1 s · C'' + 3 s · s / |Y_ii|"),
        "gamma": gain(None, "γ", "C'' A"),
        "tau_v": lag(None, "τ_V", BY_GRID),
        "tau_mu": lag(None, "τ_μ", BY_GRID),
        "penalty": gain(None, "ρ", BY_GRID),
        "tau_line": lag(None, "τ_ξ", BY_GRID),
        "line_penalty": gain(None, "ρ_ξ", BY_GRID),
        "silence": lag(2.0, "after which a link fades out"),
        **GUARD,
    }
    message_fields = {
        **PRICE,
        "eta": Signal("price", "η, its price of reactive power"),
        "trust": Signal("share", "how far it counts this link"),
        "w_re": Signal("number", "its last sample of the line, from 2 s on", optional=True),
        "w_im": Signal("number", "the imaginary part of that", optional=True),
        **DROPS,
        **REFERENCE,
        **ACK,
        **GAPS,
        **SUM,
    }
    states = ("mu_low", "mu_high", "eta")
    equal_prices = False
    optimal = two_way = True

    price: float
    eta: float

    def __init__(self, node: LocalNode, parameters: Mapping[str, Any], tick: float) -> None:
        super().__init__(node, parameters, tick)
        self._take_gains()

    @classmethod
    def tune(cls, parameters: dict[str, Any], totals: Totals) -> dict[str, Any]:
        return parameters | {
            "base_price": parameters["base_price"] or max(abs(totals.price), 0.05 * totals.highest_price),
            "stiffness": parameters["stiffness"] or totals.susceptance / totals.flexibility,
            "price_cap": parameters["price_cap"] or 20 * totals.highest_price,
            # For a node that tunes itself. Behind a full line a price can be a hundred times any unit's.
            "tuned_cap": parameters["price_cap"] or 500 * totals.highest_price,
        }

    @classmethod
    def check_node(cls, node: LocalNode) -> None:
        for name in (*(line.neighbour for line in node.lines), *node.bonds):
            if name not in node.neighbours:
                raise ValueError(f"it needs a link along the line to {name}. Use `communication: lines`.")

    @property
    def mu_low(self) -> float:
        return self._band.low

    @property
    def mu_high(self) -> float:
        return self._band.high

    @cached_property
    def _guard(self) -> Guard | None:
        given = self.parameters
        if not given.get("guard"):
            return None
        return GapGuard(self, given["price_cap"] + given["limit_cap"] * given["base_price"])

    def _take_gains(self) -> None:
        """Those that the scenario leaves open."""
        node = self.node
        fits = {"site": node.on_site, "limits, format 3": node.strength, "limits": node.grid_has_limits}
        fits["guard"] = self.parameters.get("guard", False)
        gains = next(own for case, own in GAINS.items() if fits.get(case, True))
        self._most_haste = gains.most_haste if self.parameters["kappa"] is None else 1.0
        self._hastens = gains.bands_hasten
        usual = gains._asdict()
        self.parameters = given = {key: usual.get(key) if own is None else own for key, own in self.parameters.items()}
        if node.strength:
            given["price_cap"] = given["tuned_cap"]

    def start(self, start: Start, measured: Measurement) -> None:
        node, h, given, hastens = self.node, self.tick, self.parameters, self._hastens
        limited = node.limits_reactive or start.rating_price
        self.price, self.eta = start.price, 0.0 if node.sets_voltage and not limited else start.reactive_price
        self._assumed = start.neighbour_prices
        self._lines = PricedLines(node, given, h, start.line_prices, self.longest_quiet)
        made = complex(self.p_gen, _reactive_output(measured))
        mu = 0.0 if node.sets_voltage else start.voltage_price
        held_back = self.eta - start.rating_price * made.imag / (abs(made) or 1.0)
        self._own_eta = self.eta if node.real else 0.0  # η_u
        self._reference = node.resting_voltage(self.setpoint, measured)  # U_ref
        self._handover = Handover(h)
        now, quiet = measured["tick"], self.longest_quiet
        # The price integrates the trim, so one that is left over at a limit would run a cut-off part's price down.
        self._tie = TieLine(node, h, self.p_gen, now, quiet, in_step=True) if node.on_site else None
        self._cost = working_cost(node, self._tie.scheduled if self._tie else self.p_gen, h)
        self._tuned_cost: TunedCost | None = None
        self._descent: Descent | None = None
        self._pull: Tuner | None = None
        if node.strength:
            self._start_tuning(start, mu, held_back)
        else:
            self._band: Band | TunedBand = Band(given, h, mu, hastens)
            self._rating: Band | TunedBand = Band(given, h, start.rating_price, hastens)
            self._reactive: Band | TunedBand = Band(given, h, held_back, hastens)

    def _start_tuning(self, start: Start, mu: float, held_back: float) -> None:
        node, given, h = self.node, self.parameters, self.tick
        quiet = QUIET * clip((node.q_max - node.q_min) / node.strength, 1e-4, 1.0)
        self._band = TunedBand(given, h, mu, span=0.1, seed=0.05, quiet=QUIET / 2)
        self._rating = TunedBand(given, h, start.rating_price, span=0.2, seed=0.5, quiet=quiet)
        self._reactive = TunedBand(given, h, held_back, span=0.2, seed=0.5, quiet=quiet)
        if node.cost:
            self._cost = self._tuned_cost = TunedCost(node, self.p_gen, h, given["base_price"], self.price)
            self._descent, self._pull = Descent(h, given["tau_v"]), Tuner(h, OF_FREQUENCY, QUIET_FREQUENCY)
            if not start.neighbour_prices:  # it does not start at the optimum
                self._tuned_cost.ease_in()

    def rejoin(self, measured: Measurement, heard: Inbox) -> None:
        heard = self._guard.plausible(heard) if self._guard else heard
        super().rejoin(measured, heard)
        self._assumed = {}  # a silent neighbour is taken to have the prices set below
        if heard:
            self.price = mean_of(heard, "lambda")
            if not self.node.sets_voltage:
                self.eta = mean_of(heard, "eta")
        self._handover.begin(self.node, self.p_gen, self.price)
        self._lines.distrust()

    def send(self, neighbour: str) -> Message:
        message = self._lines.message(neighbour, self.price, self.eta)
        if self._tie:
            message |= self._tie.message()
        return self._guard.stamp(neighbour, message) if self._guard else message

    def watched(self, message: Message) -> list[tuple[float, float]]:
        scale = max(abs(self.price), self.parameters["base_price"])
        prices = [(message["lambda"], scale), (message["eta"], scale)]
        if self.node.strength:
            prices += [(message.get("lambda_drop", 0.0), scale), (message.get("eta_drop", 0.0), scale)]
        return [*prices, (message["trust"], 1.0), (message.get("omega_ref", 0.0), 1.0)]

    def assume(self, neighbour: str) -> Message:
        price, eta = self._assumed.get(neighbour, (self.price, self.eta))
        own = {key: value for key, value in self.send(neighbour).items() if key not in DROPS}
        return own | {"lambda": price, "eta": eta}

    def step(self, measured: Measurement, inbox: Inbox) -> None:
        if self._guard:
            inbox = self._guard.screen(measured["tick"], inbox)
        if not self._tie:
            self._optimise(measured, inbox, measured["omega"])
            return
        self.p_gen = self._tie.scheduled
        self._optimise(measured, inbox, self._tie.step(measured, inbox, int(self.price / self.parameters["price_cap"])))
        self.p_gen = self._tie.setpoint(self.p_gen)

    def _optimise(self, measured: Measurement, inbox: Inbox, error: float) -> None:
        """`error` is that of the frequency."""
        node, given, own = self.node, self.parameters, complex(self.price, -self.eta)
        found = self._lines.gradients(own, measured, inbox)
        size = node.strength or found.size
        level = max(given["base_price"], abs(own))  # gains follow the price where it outgrows its start
        rating = self._rating_price(measured, level, size)
        if node.sets_voltage:
            self._band.clear()
            self.eta = rating.imag + self._reactive_price(measured, level, size)
            self.price -= RELAXATION * found.by_angle / max(found.angle_slope.real, 0.2 * found.give)
            self._move_voltage(found.by_voltage / (2 * level * size), measured)
        else:
            self._solve_prices(found, measured)
        if node.cost:
            self._follow_frequency(error, found)
        self.price = clip(self.price, -given["price_cap"], given["price_cap"])
        if node.cost:
            self._dispatch(error, 3 * level / found.size if found.size > TINY else 0.0, rating.real)
        if node.traits.sets_reactive_power:
            change = size * self._descend((rating.imag - self.eta) / (2 * level), self.setpoint, node.q_min, node.q_max)
            self.setpoint = clip(self.setpoint + change, node.q_min, node.q_max)
        elif node.traits.sets_droop_voltage:
            self._move_droop(measured, level)

    def _solve_prices(self, found: Gradients, measured: Measurement) -> None:
        """Move λ and η towards the pair at which both gradients vanish."""
        spring, cap = self._spring(measured, found.size), self.parameters["price_cap"]
        by_angle, angle_slope, voltage_slope = found.by_angle, found.angle_slope, found.voltage_slope
        by_voltage = found.by_voltage + self._voltage_price(measured, self.node.strength or found.size)
        if spring:
            by_voltage += spring * (self.eta - self._own_eta)
            voltage_slope += 1j * spring
        determinant = (angle_slope.conjugate() * voltage_slope).imag
        step = RELAXATION / max(determinant, 0.05 * found.give**2)
        self.price -= step * (by_angle * voltage_slope.imag - by_voltage * angle_slope.imag)
        self.eta -= step * (by_voltage * angle_slope.real - by_angle * voltage_slope.real)
        self.eta = clip(self.eta, -cap, cap)

    def _spring(self, measured: Measurement, size: float) -> float:
        """k: the reactive power that its own real unit gives for each p.u. that the voltage falls."""
        node = self.node
        if node.traits.ties:
            self._own_eta = 0.0
            return (node.short_circuit or STIFF * size) if measured["breaker"] else 0.0
        return node.rating / VOLTAGE_DROOP if node.real and node.rating and not node.tripped else 0.0

    def _voltage_price(self, measured: Measurement, size: float) -> float:
        node, given, voltage = self.node, self.parameters, measured["voltage"]
        low, high = node.held_band or (node.u_min, node.u_max)
        if node.traits.ties and not measured["breaker"]:
            supply = measured["supply_voltage"] or 1.0
            low, high = clip(supply - ISLAND_BAND, low, high), clip(supply + ISLAND_BAND, low, high)
        elif node.tripped and node.band_if_tripped and not node.at:
            low, high = node.band_if_tripped
        elif node.at or node.tripped:  # a busbar's own node holds the limits of all on it
            self._band.clear()
            return 0.0
        sigma = given["base_price"] * size
        return self._band.price(low - voltage, voltage - high, sigma, given["mu_cap"] * sigma)

    def _reactive_price(self, measured: Measurement, level: float, size: float) -> float:
        """What an ideal unit's reactive power is worth: nothing, unless a limit holds it back."""
        node, given, q = self.node, self.parameters, _reactive_output(measured)
        if not node.limits_reactive:
            return 0.0
        cap = given["limit_cap"] * given["base_price"]
        return self._reactive.price((node.q_min - q) / size, (q - node.q_max) / size, level, cap)

    def _rating_price(self, measured: Measurement, level: float, size: float) -> complex:
        """What an ideal unit's rating takes off the prices of its p and q. A real unit keeps to it by itself."""
        node, given = self.node, self.parameters
        if node.real or node.tripped or not node.rating:
            return 0j
        made = complex(self.p_gen, _reactive_output(measured))
        direction = made / (abs(made) or 1.0)
        over = (abs(made) - node.rating) / (size * direction.imag**2 + RATING_GIVE * node.rating)
        return direction * self._rating.price(-1.0, over, level, given["limit_cap"] * given["base_price"])

    def _descend(self, gradient: float, value: float, low: float, high: float) -> float:
        if self._descent:
            return self._descent.step(gradient, value, low, high)
        step: float = -self.tick / self.parameters["tau_v"] * gradient
        return step

    def _move_voltage(self, gradient: float, measured: Measurement) -> None:
        node = self.node
        low, high = node.held_band or (node.u_min, node.u_max)
        self._reference = clip(self._reference + self._descend(gradient, self._reference, low, high), low, high)
        self.setpoint = node.setpoint_for(self._reference, measured)

    def _move_droop(self, measured: Measurement, level: float) -> None:
        """Raise a real unit's voltage while reactive power has a price. At a limit, that price becomes its own."""
        node, voltage, pace = self.node, measured["voltage"], self.tick / self.parameters["tau_v"]
        assert node.rating
        low, high = (voltage + VOLTAGE_DROOP * q / node.rating for q in (measured["q_min"], measured["q_max"]))
        wanted = self.setpoint + pace * self.eta / (2 * level)
        self.setpoint = clip(wanted, low, high)
        held = (wanted - self.setpoint) * self.eta > 0
        self._own_eta += pace * (self.eta * held - self._own_eta)

    def _follow_frequency(self, error: float, found: Gradients) -> None:
        node, given = self.node, self.parameters
        assert self._cost
        # Behind a full line every unit may be at a limit, and the price there must still move.
        if not node.grid_has_limits and pushes_on_limit(node, self.p_gen, error):
            return
        # Old prices hold a node back in proportion to their age, and a node with no contact has only itself to move.
        shared = given["stiffness"] / max(found.susceptance, 0.2 * found.size, TINY)
        alone = min(shared, self._cost.curvature(self.p_gen))
        pull = alone + found.contact * (shared * (1 + RELAXATION * min(found.lag, 100)) - alone)
        if self._pull:
            pull *= self._pull.follow(error)
        if self._most_haste > 1:
            pull *= clip(FRESH_SECONDS / (self.tick * (found.lag + 1)), 1.0, self._most_haste)
        self.price -= self.tick * given["kappa"] * pull * node.damping * error

    def _dispatch(self, error: float, least_inertia: float, rating_price: float) -> None:
        node, given = self.node, self.parameters
        assert self._cost
        price = self._tuned_cost.seen(self.price - rating_price) + rating_price if self._tuned_cost else self.price
        curvature = self._cost.curvature(self.p_gen)
        inertia = (given["tau_g"] or 0.1 * curvature + least_inertia) / self.tick
        droop = frequency_weight(node, curvature) if given["gamma"] is None else given["gamma"]
        target = inertia * self.p_gen + price + self._handover.take() - droop * error - rating_price
        self.p_gen = self._cost.solve(inertia, target, node.p_min, node.p_max)


def _reactive_output(measured: Measurement) -> float:
    return measured.get("q_out", measured["q"])

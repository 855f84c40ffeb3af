"""The plant's `state` message, checked and turned into what the page draws."""

import json
import math
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, FiniteFloat, model_validator

from ..core.formats.events import Event
from ..core.formats.scales import Scales
from ..core.kinds import RECORDED, STACKED, SYMBOLS
from ..core.kinds.engine import OFF_LINE, ON_LINE
from ..core.messages import decode
from ..plant_sim.server.operators import MAX_STATE_BYTES, state_period
from ..record.results import Run
from ..reports import summary_text
from ..reports.charts import layer_colour
from ..reports.map_colours import LOADING, RAMP
from ..reports.node_positions import places, tethers
from ..reports.summary_tables import explanation, tables

HISTORY_SECONDS = 120  # of wall-clock time

Place = Annotated[int, Field(ge=0)]


class Breaker(BaseModel):
    closed: bool
    supply: bool
    leave: bool
    angle_gap: FiniteFloat
    omega_gap: FiniteFloat
    voltage_gap: FiniteFloat


class State(BaseModel):
    """What has a default is missing from an older plant's state, or from that of a grid that is no site."""

    session: int
    name: str
    law: str
    duration: FiniteFloat | None
    nodes: Annotated[list[str], Field(min_length=2)]
    kinds: list[str]
    voltage_limits: list[tuple[FiniteFloat, FiniteFloat]]
    lines: list[tuple[Place, Place]]
    links: list[tuple[Place, Place]]
    network: tuple[FiniteFloat, FiniteFloat, FiniteFloat]
    tick: int
    t: FiniteFloat
    ended: bool
    alive: list[bool]
    omega: list[float]
    voltage: list[float]
    p_gen: list[float]
    p_load: list[float]
    price: list[float | None]
    faults: list[tuple[Place, Place, FiniteFloat, FiniteFloat, FiniteFloat]]
    open_lines: list[Place]
    tripped: list[Place]
    events: list[dict[str, Any]]
    in_force: int
    busbars: list[tuple[Place, Place]] = []
    rated_lines: list[Place] = []
    loading: list[float] = []
    utility: Place | None = None
    scales: Scales = Scales()
    p_out: list[float] | None = None
    recorded: dict[str, list[tuple[Place, float]]] = {}
    breaker: Breaker | None = None
    engines: list[tuple[Place, Literal[*ON_LINE, *OFF_LINE]]] = []  # type: ignore[valid-type]
    dark: list[Place] = []
    fields: list[str] = []
    dimensions: dict[str, str] = {"lambda": "price", "eta": "price", "nu": "power", "omega_ref": "frequency"}
    at_limit: list[Place] = []
    lies: list[tuple[Place, Place]] = []
    suspects: list[tuple[Place, Place]] = []
    stations: list[str] = []  # their places follow the nodes'
    one_way: list[tuple[Place, Place]] = []

    @property
    def history(self) -> int:
        """How many frames are kept."""
        return max(10, int(HISTORY_SECONDS / state_period(len(self.nodes))))

    @model_validator(mode="before")
    @classmethod
    def _gather_recorded(cls, data: Any) -> Any:
        return data and data | {"recorded": {name: data.get(name, []) for name in RECORDED}}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        columns = self.kinds, self.voltage_limits, self.omega, self.voltage, self.p_gen, self.p_load
        if any(len(column) != len(self.nodes) for column in (*columns, self.price, self.p_out or self.p_gen)):
            raise ValueError("a list has the wrong length")
        if len(self.loading) != len(self.rated_lines) or any(line >= len(self.lines) for line in self.rated_lines):
            raise ValueError("a loading is of no line")
        links = (*self.links, *self.one_way, *self.faults, *self.lies, *self.suspects)
        agents = len(self.nodes) + len(self.stations)
        if len(self.alive) != agents or any(end >= agents for row in links for end in row[:2]):
            raise ValueError("a place is of no agent")
        ends = [end for row in (*self.lines, *self.busbars) for end in row]
        ends += [node for own in (*self.recorded.values(), self.engines) for node, _ in own] + self.dark
        if max([*ends, *self.at_limit, self.utility or 0]) >= len(self.nodes):
            raise ValueError("a place is of no node")
        if all(a == b for a, b in (*self.lines, *self.busbars)):
            raise ValueError("no line joins two nodes")
        return self


def read_state(payload: bytes | bytearray) -> State | None:
    try:
        return State.model_validate(decode(payload, MAX_STATE_BYTES))
    except ValueError:
        return None


def to_json(**message: object) -> str:
    return json.dumps(message, separators=(",", ":"), allow_nan=False)


def setting(state: State) -> str:
    """What stays the same throughout a run. The layout can take seconds."""
    keys = "name", "law", "duration", "nodes", "kinds", "voltage_limits", "lines", "links", "network", "history"
    held = [*state.lines, *state.busbars, *tethers(len(state.nodes), state.links)]
    symbols, taps = places(len(state.alive), held, state.utility)
    scales = state.scales
    return to_json(
        type="setting",
        **{key: getattr(state, key) for key in (*keys, "busbars", "rated_lines", "utility", "fields", "dimensions")},
        agents=[*state.nodes, *state.stations],
        one_way=state.one_way,
        site=state.p_out is not None,
        engines=[node for node, _ in state.engines],
        places=symbols.round(4).tolist(),
        utility_busbar=None if state.utility is None else taps[state.utility].tolist(),
        shapes={kind: symbol.path for kind, symbol in SYMBOLS.items()},
        layers=[(kind, layer_colour(kind)) for kind in STACKED if kind in state.kinds],
        recorded=[(name, own.chart, scales.of_dimension(own.dimension).unit) for name, own in RECORDED.items()],
        ramp=RAMP,
        loading_colours=LOADING,
        physical=scales.physical,
        units={name: getattr(scales, name).unit for name in ("frequency", "voltage", "price", "power", "reactive")},
        hertz=scales.frequency.offset,
        level=scales.voltage.factor,
        volts=[scales.volts.get(name) for name in state.nodes] if scales.volts else None,
    )


def frame(state: State) -> str:
    """In the units of `setting`, but for voltages, which are in p.u."""
    scales, breaker = state.scales, state.breaker

    def brief(values: Iterable[float | None], factor: float = 1.0, offset: float = 0.0) -> list[float | None]:
        scaled = (math.nan if value is None else value * factor for value in values)
        return [offset + float(f"{value:.7g}") if math.isfinite(value) else None for value in scaled]

    def recorded(name: str) -> dict[int, float | None]:
        factor = scales.of_dimension(RECORDED[name].dimension).factor
        return {node: brief([value], factor)[0] for node, value in state.recorded[name]}

    return to_json(
        type="frame",
        t=state.t,
        down=[place for place, alive in enumerate(state.alive) if not alive],
        frequency=brief(state.omega, scales.frequency.factor, scales.frequency.offset),
        voltage=brief(state.voltage),
        price=brief(state.price, scales.price.factor),
        p_gen=brief(state.p_out or state.p_gen, scales.power.factor),
        p_load=brief(state.p_load, scales.power.factor),
        **{name: recorded(name) for name in state.recorded},
        loading=brief(state.loading),
        breaker=breaker and _breaker(breaker),
        engines=dict(state.engines),
        dark=state.dark,
        faults=state.faults,
        open_lines=state.open_lines,
        tripped=state.tripped,
        at_limit=state.at_limit,
        lies=state.lies,
        suspects=state.suspects,
        events=[_event(data) for data in state.events],
        in_force=state.in_force,
    )


def _breaker(breaker: Breaker) -> dict[str, object]:
    if breaker.closed:
        why = "leaving" if breaker.leave else ""
    elif breaker.leave or not breaker.supply:
        why = "as planned" if breaker.supply else "no supply"
    else:
        why = f"{math.degrees(breaker.angle_gap):z.0f}° and {breaker.omega_gap * 1e3 / math.tau:z.0f} mHz apart"
    gap = 0.0 if breaker.closed else breaker.voltage_gap
    return {"closed": breaker.closed, "why": why, "voltage_gap": gap if breaker.supply else None}


def findings(run: Run) -> list[str]:
    """What the page lists once a run is over: why it failed, the checks that did not simply pass, and its tables."""
    rows = summary_text.check_rows(run.summary, Scales.of(run.scenario.grid))
    found = [f"{label}: {text}" for label, text in explanation(run.summary)]
    found += [
        f"{result}: {name}, {value}" + f" (limit {limit})" * bool(limit)
        for name, result, value, limit, *_ in rows
        if result == "FAIL" or (result == "pass" and "loosened" in limit)
    ]
    for result, words in (("off", "Turned off"), ("not reached", "Not reached")):
        if names := dict.fromkeys(name.lower() for name, own, *_ in rows if own == result):
            found.append(f"{words}: {', '.join(names)}")
    others = tables(run)
    if binding := others.pop("binding", None):
        found += [f"{limit} of {of} binds, and costs {cost}" for limit, of, cost in binding.rows]
    for table in others.values():
        told = (
            ", ".join(f"{key.lower()} {cell}" for key, cell in zip(table.headings, row, strict=True) if cell)
            for row in table.rows
        )
        found += [f"{table.title}: {row.replace('closed still', 'still')}" for row in told]
    return found


def _event(data: dict[str, Any]) -> dict[str, object]:
    try:
        event = Event.model_validate(data)
    except (ValueError, TypeError):
        return {"text": "an event that this version does not know", "fault": False}
    text = summary_text.happening(event)[:200]
    return {"text": text, "fault": event.effect.fault, "at": event.at, "until": event.until}

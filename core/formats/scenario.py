"""The scenario file: a grid, a controller, a network, and what happens to them."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    WithJsonSchema,
    model_validator,
)
from pydantic.functional_validators import ModelWrapValidatorHandler

from .. import units
from ..checks import CHECKS
from ..errors import InputError, Problem, listing
from ..graph import Edge, adjacency, components, name_parts
from ..kinds import STATION
from .communication import ALONE, CENTRAL, CENTRE, Communication, ends_of, weights_of
from .document import Map, locate
from .events import Event, FaultSpec
from .expect import Expect
from .external import External, Program
from .file_keys import File
from .grid import Grid
from .plant_case import PlantCase
from .quantities import Base
from .values import FORMAT, SITE_FORMAT, Format, Fraction, Model, NodeId, Period

USUAL_STEP = 0.05
SAMPLES = (0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 300.0, 600.0, 900.0)
USUAL_SAMPLES = 10_000  # in a run of format 3
LONG_RUN, LEAD_IN, NARROW_BAND = 6 * 3600.0, 60.0, 0.001  # seconds, and a share of the nominal frequency
MAX_TICKS = 1_000_000_000
MAX_ROWS = 200_000_000
MAX_EVENTS = 100_000


def _duration(value: object) -> float:
    return math.inf if value in ("forever", math.inf) else units.seconds(value)


def sample_for(duration: object) -> float:
    """Format 3's default. Whatever is wrong with the duration is left for validation to name."""
    try:
        seconds = units.seconds(duration)
    except ValueError:
        return SAMPLES[0]
    return next((sample for sample in SAMPLES if seconds / sample <= USUAL_SAMPLES), SAMPLES[-1])


class NodeController(Model):
    """Further keys are parameters that differ at this node."""

    model_config = ConfigDict(extra="allow")
    law: Annotated[str | None, File.CODE] = Field(None, description="another law, which starts from its own defaults")

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return {"law": data} if isinstance(data, str) else data


class Controller(Model):
    """Further keys are the law's parameters."""

    model_config = ConfigDict(extra="allow")
    law: Annotated[str, File.CODE] = "robust"
    start: Literal["equal_price", "optimum", "steady_state"] | None = Field(
        None, description="the resting point; left out: the law's"
    )
    nodes: dict[NodeId, NodeController] = Field({}, description="what differs at single nodes")

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, data: Any) -> Any:
        return {"law": data} if isinstance(data, str) else data


class Forecasting(Model):
    """How far the agents' forecasts of demand, sun and wind are from the profiles."""

    error: Fraction = Field(0.0, description="the standard deviation, as a share of the true value")
    lasting: Period = Field(10800.0, description="the time in which an error's correlation falls to 1/e")


def _grid_or_plant(schema: dict[str, Any]) -> None:
    schema["required"].remove("grid")
    schema["anyOf"] = [{"required": ["grid"]}, {"required": ["plant"]}]


class Scenario(Model):
    """A checked scenario with its grid. Make one with `load_scenario`."""

    model_config = ConfigDict(json_schema_extra=_grid_or_plant)

    format: Format = FORMAT
    name: str = ""
    description: str = ""
    duration: Annotated[float, BeforeValidator(_duration), Field(gt=0), WithJsonSchema({"type": ["number", "string"]})]
    tick: Annotated[Period, Field(ge=1e-5, le=60)] = Field(0.05, description="left out: the law's")
    sample: Period = Field(SAMPLES[0], description="time between the trace's rows; in format 3 it suits the duration")
    fine_sample: Period | None = Field(None, description="the same just after an event, or a move of a site's breakers")
    plant_step: Annotated[Period, Field(ge=1e-5)] | None = Field(
        None, description="the integrator's longest step; left out: 50 ms, and on a site the tick"
    )
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 1
    controller: Controller = Controller()
    stations: list[NodeId] = Field([], description="agents that have links, and no place on the grid")
    communication: Communication = "lines"
    network: FaultSpec = FaultSpec()
    external: External = Field([], description="nodes whose agent is the user's own program")
    events: Annotated[list[Event], Field(max_length=MAX_EVENTS)] = []
    forecast: Forecasting = Forecasting()
    expect: Expect = Expect()
    plant: PlantCase | None = Field(None, description="another simulator's case, in the place of `grid`")
    grid: Annotated[Grid, File.GRID]

    _document: Map = PrivateAttr(default_factory=lambda: Map("the scenario"))

    @model_validator(mode="wrap")
    @classmethod
    def _on_its_grids_base(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        with Base.of(data.get("grid") if isinstance(data, dict) else None).entered():
            return handler(data)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_size()
        self._check_graph()
        for position, name in enumerate(self.external):
            self.require_agent(name, "external", name if isinstance(self.external, dict) else position)
        for name in self.controller.nodes:
            self.require_agent(name, "controller", "nodes", name)
        for position, event in enumerate(self.events):
            self.check_event(event, "events", position)
        if self.expect.limit(CHECKS["dark_time"]) and not self.grid.is_site:
            where = "ANDES cannot solve an island with no source" if self.plant else "only a site can come back"
            raise Problem(f"darkness ends this run, since {where}. Remove this key.", "expect", "dark_time")
        for position, window in enumerate(self.expect.during):
            if window.start > self.duration:
                raise Problem("the window starts after the run's end. Move it.", "expect", "during", position, "from")
        return self

    def check_event(self, event: Event, *path: str | int) -> None:
        """Raise Problem if the event does not fit the grid, or the plant cannot carry it."""
        event.check(self, *path)
        if self.plant:
            self.plant.check(event, *path)

    def _check_size(self) -> None:
        if self.endless:
            return
        if self.duration / self.tick > MAX_TICKS:
            raise Problem(f"that is above the limit of {MAX_TICKS:,} ticks. Shorten the run.", "duration")
        if self.duration / max(self.sample, self.tick) * len(self.grid.nodes) > MAX_ROWS:
            raise Problem(f"the trace would pass the limit of {MAX_ROWS:,} rows. Use a longer `sample`.", "duration")

    def _check_graph(self) -> None:
        for position, name in enumerate(self.station_names):
            if name in self.grid.index or name in self.station_names[:position]:
                remedy = "Give the station a name of its own, under `stations`."
                raise Problem(f"there is an agent '{name}' already. {remedy}", "stations", position)
        if self.communication == "star" and not self.station_names:
            raise Problem("a star needs a station in its middle. Add `stations: [centre]`.", "communication")
        if isinstance(self.communication, str):
            return
        for position, entry in enumerate(self.communication):
            for place, name in (ends := ends_of(entry)).items():
                self.require_agent(name, "communication", position, *place)
            if len(set(ends.values())) == 1:
                raise Problem(f"node {name} is linked to itself. Correct one end.", "communication", position)
        listed = weights_of(self.communication, self.grid, ())
        linked = {name for link in listed for name in link}
        if alone := [name for name in self.station_names if name not in linked]:
            raise Problem(f"the station {alone[0]} has no link. Add one, or write `star`.", "communication")
        parts = components([name for name in self.agents if name in linked], listed)
        if len(parts) > 1:
            raise Problem(f"the graph falls into parts: {name_parts(parts)}. Link them.", "communication")

    def require_agent(self, name: str, *path: str | int) -> None:
        if name not in self.grid.index and self.station_names and name not in self.station_names:
            known = listing([*self.station_names, *self.grid.names])
            raise Problem(f"there is no node or station '{name}'. Choose from: {known}.", *path)
        if name not in self.station_names:
            self.grid.require(name, *path)

    @property
    def endless(self) -> bool:
        return math.isinf(self.duration)

    @property
    def ticks(self) -> int | None:
        return None if self.endless else max(1, units.ticks(self.duration, self.tick))

    @property
    def has_newest_defaults(self) -> bool:
        return self.format > SITE_FORMAT and self.grid.is_site

    @property
    def darkens(self) -> int:
        """When an island goes dark for a while, in the place of a collapse that ends the run.

        0 never; 1 when no unit holds it; 2 also when its units cannot carry it.
        """
        is_meant = self.expect.limit(CHECKS["dark_time"]) != 0 or any(node.start for node in self.grid.nodes)
        return 2 if is_meant and self.grid.is_site else int(self.has_newest_defaults)

    @property
    def coarse_until(self) -> float:
        """In a long run of a site: until then no check needs the frequency to better than a millihertz."""
        if not self.has_newest_defaults or not LONG_RUN < self.duration < math.inf or self.plant_step:
            return 0.0
        throughout = self.expect.limit(CHECKS["ride_through.frequency"]) or math.inf
        if throughout < NARROW_BAND or self.expect.limit(CHECKS["settling_time"]) is not None:
            return 0.0
        windows = [window.start for window in self.expect.during if window.limit(CHECKS["frequency"])]
        return max(0.0, min([self.duration - self.expect.last, *windows]) - LEAD_IN)

    @property
    def has_newest_limits(self) -> bool:
        """A grid's format counts too, so that a newly imported one gets these defaults in any scenario."""
        grid = self.grid
        return max(self.format, grid.format) > SITE_FORMAT and grid.states_limits and not grid.is_site

    @property
    def longest_step(self) -> float:
        return self.plant_step or (self.tick if self.grid.is_site else USUAL_STEP)

    @property
    def station_names(self) -> list[str]:
        return self.stations or [CENTRE] * (self.controller.law == CENTRAL)

    @cached_property
    def agents(self) -> dict[str, int]:
        """Each one's position. The grid's nodes come first, and then the stations."""
        return {name: position for position, name in enumerate([*self.grid.names, *self.station_names])}

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Each agent's."""
        return dict.fromkeys(self.agents, STATION.name) | {node.id: node.kind for node in self.grid.nodes}

    @cached_property
    def weights(self) -> dict[Edge, float]:
        """Of every directed link."""
        is_star = self.controller.law == CENTRAL and isinstance(self.communication, str)
        weights = weights_of("star" if is_star else self.communication, self.grid, self.station_names)
        alone = {name for name, own in self.controller.nodes.items() if own.law == ALONE != self.controller.law}
        return {link: weight for link, weight in weights.items() if alone.isdisjoint(link)} if alone else weights

    @cached_property
    def links(self) -> list[Edge]:
        """Every directed link, by its sender."""
        return [(a, b) for a, others in self.neighbours.items() for b in others if (a, b) in self.weights]

    @cached_property
    def pairs(self) -> list[Edge]:
        """Each two agents that have a link, either way, once."""
        return [(a, b) for a, others in self.neighbours.items() for b in others if self.agents[a] < self.agents[b]]

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        """Those to which each agent has a link, or from which it has one."""
        return adjacency(self.agents, self.weights)

    @cached_property
    def idle(self) -> set[str]:
        """The loads that have no link and cannot be shed, where a law would have nothing to do."""
        return {node.id for node in self.grid.nodes if not self.neighbours[node.id] and not node.is_unit}

    @cached_property
    def laws(self) -> dict[str, str]:
        """Each agent's."""
        own = {name: entry.law for name, entry in self.controller.nodes.items() if entry.law}
        return dict.fromkeys(self.agents, self.controller.law) | dict.fromkeys(self.idle, ALONE) | own

    @property
    def programs(self) -> dict[str, Program]:
        """Of the external agents that gridflock starts."""
        return {name: own for name, own in self.external.items() if own} if isinstance(self.external, dict) else {}

    @property
    def images(self) -> dict[str, str]:
        """Of those that run in containers of their own."""
        return {name: own.image for name, own in self.programs.items() if own.image}

    @property
    def notes(self) -> list[str]:
        """How its files were read."""
        return self._document.notes

    @property
    def warnings(self) -> list[str]:
        """What may have been misread."""
        return self._document.warnings

    def explain(self, problem: Problem) -> InputError:
        """`problem` as an error that names the file and line."""
        return InputError(f"{locate(self._document, problem.path)}: {problem}")

    def plain(self) -> dict[str, Any]:
        """Everything needed to repeat the run, with the defaults that shape it written out."""
        data = super().plain()
        data["format"] = max(self.format, min(SITE_FORMAT if self.plant else self.grid.least_format, SITE_FORMAT))
        data.update(tick=self.tick, sample=self.sample, seed=self.seed, expect=self.expect.plain())
        if self.has_newest_defaults:
            data["expect"].setdefault("ride_through", {})
        data["duration"] = "forever" if self.endless else self.duration
        data["controller"] = {"law": self.controller.law} | data.get("controller", {})
        return {key: data[key] for key in Scenario.model_fields if key in data}

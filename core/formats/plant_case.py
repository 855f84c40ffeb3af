"""A scenario's `plant`: another simulator and its case, in the place of a grid file."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from ..errors import Problem
from .cost_curves import CostSpec
from .events import Event
from .file_keys import File
from .values import Model, NodeId

FileName = Annotated[str, Field(min_length=1)]


class PlantModel(NamedTuple):
    title: str
    home: str  # its class, below `plant_sim`. It is a `Plant`, and has `grid_of` if it is another simulator's
    reconnects_units: bool = True


OWN_PLANT = PlantModel("gridflock", "physics.phasor_plant.PhasorPlant")
PLANTS = {"andes": PlantModel("ANDES", "andes.andes_plant.AndesPlant", reconnects_units=False)}


class PlantCase(Model):
    model: Literal[*PLANTS]  # type: ignore[valid-type]
    case: Annotated[FileName, File.CASE] = Field(
        description="a file, or a case that ANDES ships, such as ieee14/ieee14_full.xlsx"
    )
    dynamics: Annotated[FileName | None, File.CASE] = Field(None, description="the .dyr file of a PSS/E .raw case")
    costs: dict[NodeId, CostSpec] = Field({}, description="by bus; left out: units share changes by their size")

    def can_undo(self, event: Event) -> bool:
        return PLANTS[self.model].reconnects_units or not (event.trip and event.trip.unit)

    def check(self, event: Event, *path: str | int) -> None:
        """Raise Problem if this plant cannot carry the event."""
        if event.until is not None and not self.can_undo(event):
            reason = f"{PLANTS[self.model].title} cannot reconnect a machine after a `trip`"
            raise Problem(f"{reason}. Let it last to the end.", *path, "until")

"""A unit's `cost` in a grid file."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from ..errors import Problem
from .file_keys import File
from .quantities import Curvature, PerUnit, Power, Price, current_base
from .values import Model, Number

NOT_CONVEX = "the cost is not strictly convex at p = {:g}. Add a quadratic term, or narrow p_min and p_max."
_FORMS = ("weight", "quadratic", "polynomial", "function", "points")


class CostSpec(Model):
    weight: Annotated[PerUnit, Field(gt=0)] | None = Field(
        None, description="C(p) = p² / (2 weight): units share power by weight"
    )
    quadratic: Curvature | None = Field(None, description="C(p) = quadratic p² + linear p + constant")
    linear: Price | None = None
    constant: Number = 0.0
    polynomial: Annotated[list[PerUnit], Field(min_length=3, max_length=20)] | None = Field(
        None, description="coefficients, lowest power first"
    )
    function: Annotated[str | None, File.CODE] = Field(
        None, description="file.py:name or module:name of a function of p; its code is run"
    )
    points: Annotated[list[tuple[Power, Number]], Field(min_length=2, max_length=200)] | None = Field(
        None, description="[power, cost an hour], with straight lines between them"
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [key for key in _FORMS if getattr(self, key) is not None] or ["linear"] * (self.linear is not None)
        whole = self.polynomial or self.function or self.points
        if len(forms) != 1 or (whole and (self.linear or self.constant)):
            raise Problem(
                "a cost takes one of `linear`, `weight`, `quadratic`, `polynomial`, `points` and `function`. "
                "Give exactly one."
            )
        if self.quadratic is not None and self.quadratic < 0:
            raise Problem("the cost is not convex. Use 0 or more.", "quadratic")
        if self.function and current_base().chosen:
            raise Problem("a function takes p in p.u. State the grid's `base_mva`, or give `points`.", "function")
        self._check_points()
        return self

    def _check_points(self) -> None:
        slope = -float("inf")
        for position, ((p, cost), (next_p, next_cost)) in enumerate(pairwise(self.points or ()), 1):
            if next_p <= p:
                raise Problem("this power is not above the one before. Sort the points.", "points", position)
            before, slope = slope, (next_cost - cost) / (next_p - p)
            if slope < before - 1e-9 * abs(before):
                raise Problem(
                    "the cost is not convex: power gets cheaper here. Leave out the point before.", "points", position
                )

    @property
    def terms(self) -> list[float]:
        """The coefficients of any form but `function` and `points`."""
        square = 0.5 / self.weight if self.weight else self.quadratic or 0.0
        return self.polynomial or [self.constant, self.linear or 0.0, square]

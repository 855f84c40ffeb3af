"""What any study gives back, and the words that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.errors import listing


@dataclass(frozen=True)
class Study:
    """The outcome of `sweep`, `assess` or `hunt`."""

    folder: Path
    status: int  # the command's exit status
    answer: str  # in a few sentences
    rows: list[dict[str, Any]] = field(repr=False)  # for each run, its `verdict`, its `cell` and more

    @property
    def passed(self) -> bool:
        return self.status == 0

    def __bool__(self) -> bool:
        """Or `assert hunt(...)` could never fail."""
        return self.passed


def count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def checks_eased(result: Mapping[str, Any]) -> list[str]:
    """A sentence to stand beside any claim that rests on this run's scenario."""
    names = result.get("loosened")
    return [f"The scenario loosens or turns off these checks: {listing(names)}."] if names else []

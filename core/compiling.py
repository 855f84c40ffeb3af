"""What code says to the compiler. It means nothing to the interpreter. See docs/compiler.md."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
INTERPRETED: set[Callable[..., Any]] = set()


def interpreted(function: Function) -> Function:
    """It is seldom called, and is not compiled: the interpreter takes any tick that calls it."""
    INTERPRETED.add(function)
    return function


def call_pure(function: Callable[[Any], Any], argument: Any) -> Any:
    """Compiled code can call it too. It has no side effects, and makes a float of a float or a vector of a vector."""
    result = function(argument)
    return result if getattr(argument, "ndim", 0) else float(result)

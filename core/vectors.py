"""The value of a message's field: a number, or lists of numbers with a fixed shape."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeGuard

from .messages import Message, plain_number
from .sums import add_up

Shape = tuple[int, ...]  # empty for a number
Form = dict[str, Shape]  # of a message, by field


def is_vector(value: object) -> TypeGuard[list[Any]]:
    return type(value) is list


def plain_value(value: Any) -> Any:
    """As it would come off the wire, and sharing nothing with `value`. An array with one entry is a number."""
    if type(value) is float:
        return value
    if getattr(value, "ndim", 0) and value.size != 1:  # NumPy's, told without loading it
        value = value.tolist()
    return [plain_value(item) for item in value] if isinstance(value, list | tuple) else plain_number(value)


def plain_fields(fields: Message) -> Message:
    """Raise ValueError for a field that no link carries."""
    plain = {}
    for key, value in fields.items():
        try:
            plain[key] = plain_value(value)
            shape_of(plain[key])
        except (TypeError, ValueError) as error:
            raise ValueError(f"the field {key!r} is not a finite number, or a list or array of them: {error}") from None
    return plain


def as_array(value: list[Any]) -> Any:
    import numpy  # the law that wants one has loaded it

    return numpy.array(value)


def entries(value: Any) -> list[float]:
    """Its numbers, row by row."""
    return [entry for item in value for entry in entries(item)] if is_vector(value) else [value]


def each_entry(change: Callable[[float], Any], value: Any) -> Any:
    return [each_entry(change, item) for item in value] if is_vector(value) else change(value)


def shape_of(value: Any) -> Shape:
    if not is_vector(value):
        return ()
    rows = {shape_of(item) for item in value} or {()}
    if len(rows) > 1:
        raise ValueError("its rows differ in length")
    return len(value), *rows.pop()


def shape_text(shape: Shape) -> str:
    return f"{' × '.join(map(str, shape))} numbers" if shape else "one number"


def has_form(message: Message, form: Mapping[str, Shape]) -> bool:
    """Whether every field of the form holds finite numbers, in its shape."""
    total = 0.0
    try:
        for key, shape in form.items():
            if not shape:
                total += message[key]
            elif shape_of(message[key]) == shape:
                total = add_up(entries(message[key]), total)
            else:
                return False
    except (KeyError, TypeError, ValueError, RecursionError):
        return False
    return math.isfinite(total)

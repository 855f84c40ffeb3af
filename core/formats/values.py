"""The value types of grid and scenario files, and validation that names file, line and key."""

import unicodedata
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails

from .. import units
from ..errors import InputError, Problem, suggestion
from .document import Map, locate

FORMAT = 1  # of a file that needs nothing newer, so that an older gridflock reads it
SITE_FORMAT = 2  # units, sites, and limits on lines
NEWEST_FORMAT = 3  # the same keys, and other defaults for a site, and for `opf` on a grid with limits
MAX_NAME = 64


def node_name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("expected a node's id. Write a number or a name.")
    name = unicodedata.normalize("NFC", str(value)).strip()
    if not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise ValueError(f"a node's id needs 1 to {MAX_NAME} printable characters. Rename it.")
    return name


def plain_name(name: str) -> str | int:
    """A node's id for a file: a number if it is one."""
    return int(name) if name.isascii() and name.isdecimal() and str(int(name)) == name else name


def _known_format(version: int) -> int:
    if not 1 <= version <= NEWEST_FORMAT:
        raise ValueError(f"this gridflock reads formats up to {NEWEST_FORMAT}, not {version}. Upgrade gridflock.")
    return version


def _signed_share(value: object) -> float:
    share = units.ratio(value)
    if abs(share) > 1 and "%" not in str(value):
        raise ValueError(f"{value} could be a factor or a percentage. Write {share:g}% or {100 * share:g}%.")
    return share


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
Number = Annotated[float, BeforeValidator(units.number), _NUMBER_OR_TEXT]
Positive = Annotated[Number, Field(gt=0)]
Hertz = Annotated[Positive, BeforeValidator(lambda value: value.removesuffix("Hz") if type(value) is str else value)]
NonNegative = Annotated[Number, Field(ge=0)]
Seconds = Annotated[float, BeforeValidator(units.seconds), _NUMBER_OR_TEXT]
Period = Annotated[Seconds, Field(gt=0)]
Ratio = Annotated[
    float,
    BeforeValidator(_signed_share),
    PlainSerializer(lambda share: share if abs(share) <= 1 else f"{100 * share:.15g}%"),
    _NUMBER_OR_TEXT,
]
Off = BeforeValidator(lambda value: None if str(value).lower() in ("off", "false") else value)
Fraction = Annotated[float, BeforeValidator(units.fraction), _NUMBER_OR_TEXT]
Frequency = Annotated[
    float,
    BeforeValidator(units.radians_per_second),
    Field(gt=0),
    PlainSerializer(lambda value: f"{value!r} rad/s"),
    WithJsonSchema({"type": "string"}),
]
NodeId = Annotated[
    str, BeforeValidator(node_name), PlainSerializer(plain_name), WithJsonSchema({"type": ["integer", "string"]})
]
Pair = Annotated[list[NodeId], Field(min_length=2, max_length=2)]
Format = Annotated[int, AfterValidator(_known_format)]


class Model(BaseModel):
    """Part of a file. It refuses unknown keys, and a key with no value counts as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict) or cls.model_config["extra"] == "allow":
            return data
        known = _keys(cls)
        for key, value in data.items():
            if key not in known:
                raise Problem(f"unknown key '{key}'. {_remedy(key, value, known)}", key)
        return {key: value for key, value in data.items() if value is not None}

    def plain(self) -> dict[str, Any]:
        """The data to write to a file, without what is at its default."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _remedy(key: str, value: object, known: dict[str, None]) -> str:
    if value is None and key[:1].isdigit():
        return "If a number has a decimal comma, use a point."
    if value is None and ":" in key:
        return "Put a space after the colon."
    if key == "law" and "controller" in known:
        return "Did you mean 'controller.law'?"
    return suggestion(key, known)


@cache
def _keys(model: type[Model]) -> dict[str, None]:
    return {field.alias or name: None for name, field in model.model_fields.items()}


M = TypeVar("M", bound=Model)

_REMEDIES = {
    "missing": "this key is required. Add it.",
    "model_type": "expected keys and values here. Write {{key: value}}.",
    "dict_type": "expected keys and values here. Write {{key: value}}.",
    "tuple_type": "expected a pair here. Write [time, value].",
    "list_type": "expected a list here. Write [a, b], or one `- item` a line.",
    "greater_than": "{input} is too small. Use a value above {gt}.",
    "greater_than_equal": "{input} is too small. Use {ge} or more.",
    "less_than_equal": "{input} is too large. Use {le} or less.",
    "too_short": "the list has {actual_length} entries. Give at least {min_length}.",
    "too_long": "the list is too long. Give at most {max_length} entries.",
    "literal_error": "'{input}' is not known. Choose {expected}.",
    "int_parsing": "cannot read '{input}'. Write a whole number.",
    "bool_parsing": "cannot read '{input}'. Write true or false.",
}


def _problem(error: ErrorDetails, *path: str | int) -> Problem:
    context = error.get("ctx", {})
    cause = context.get("error")
    if cause is not None:
        message = str(cause)
    elif error["type"] in _REMEDIES:
        message = _REMEDIES[error["type"]].format(input=str(error["input"])[:40], **context)
    else:
        message = f"{error['msg']}."
    return Problem(message, *path, *error["loc"], *getattr(cause, "path", ()))


def first_problem(failure: ValidationError, *path: str | int) -> Problem:
    """Of a part that was checked on its own, and is at `path`."""
    return _problem(failure.errors()[0], *path)


def validate(model: type[M], document: Map) -> M:
    try:
        return model.model_validate(document)
    except ValidationError as failure:
        errors = failure.errors()
    lines = [f"{locate(document, problem.path)}: {problem}" for problem in map(_problem, errors[:5])]
    if len(errors) > len(lines):
        lines.append(f"... and {len(errors) - len(lines)} more.")
    raise InputError("\n".join(lines))

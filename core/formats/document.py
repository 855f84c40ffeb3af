"""YAML read into maps and lists that remember where each entry came from.

Scalars stay text: the schema knows what each should be, so `1e-3`, `no` and `010` never take YAML's guess.
"""

import math
import uuid
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..files import read_text
from ..garbage_collection import room_for

MAX_DEPTH = 20
MAX_VALUES = 12_000_000
MAX_ALIASED_VALUES = 1_000_000
BULK = 100_000  # `room_for` this many nodes keeps the collector from walking a long series over and over

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class Map(dict[str, Any]):
    def __init__(self, place: str) -> None:
        self.notes: list[str] = []  # of a whole document: how its files were read
        self.warnings: list[str] = []
        self.place = place
        self.places: dict[Any, str] = {}


class List(list[Any]):
    __slots__ = ("place", "places")  # a series has one for each point

    def __init__(self, place: str) -> None:
        self.place = place
        self.places: dict[Any, str] = {}


def read(path: Path) -> Map:
    warnings: list[str] = []
    with room_for(BULK):
        document = parse(read_text(path, warnings), str(path))
    if not isinstance(document, Map):
        raise InputError(f"{path}, line 1: expected `key: value` lines, such as `grid: paper12`.")
    document.warnings += warnings
    return document


def parse(text: str, source: str, *, lines: bool = True) -> Any:
    try:
        return _Builder(yaml.parse(text.replace("\xa0", " "), _Loader), source, lines).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"{source}, line {mark.line + 1}" if mark and lines else source
        if text.lstrip().startswith("```"):
            raise InputError(f"{place}: this is Markdown's code fence. Remove the lines with ```.") from None
        begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark and lines else ""
        raise InputError(
            f"{place}: not valid YAML: {error.problem}{begun}. Check brackets and quotes, and indent with spaces."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{source}: not valid YAML: {' '.join(str(error).split())}. Remove that character.") from None


def dump(data: Mapping[str, Any]) -> str:
    series: dict[str, list[Any]] = {}
    text: str = yaml.dump(
        _without_series(data, series),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=1000,
    )
    for token, points in series.items():
        before, _, after = text.partition(f"- - {token}\n  ")
        indent = before[before.rfind("\n") + 1 :]
        lines = f"\n{indent}".join(f"- [{float_text(time)}, {float_text(value)}]" for time, value in points)
        text = before + lines + after[after.index("\n") :]
    return text


def _without_series(value: Any, series: dict[str, list[Any]]) -> Any:
    """With a stand-in for the points of each long series, over which PyYAML would take a minute."""
    if isinstance(value, list):
        return [_without_series(item, series) for item in value]
    if not isinstance(value, Mapping):
        return value
    result = {key: _without_series(item, series) for key, item in value.items() if key != "points"}
    points = value.get("points")
    if isinstance(points, list) and len(points) > 1000 and all(map(_is_point, points)):
        series[token := f"x{uuid.uuid4().hex}"] = points
        points = [[token, []]]  # the inner list makes it a block
    return {key: points if key == "points" else result[key] for key in value}


def _is_point(point: Any) -> bool:
    return (
        type(point) is list
        and len(point) == 2
        and type(point[0]) is type(point[1]) is float
        and math.isfinite(point[0] + point[1])
    )


def float_text(value: float) -> str:
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")  # to YAML 1.1, 1e-05 is text


def adopt(value: Any, place: str) -> Any:
    """A copy of Python data as a document, all of it from `place`. NumPy's and pandas' values become plain ones."""
    if type(value) in (float, int, str):
        return value
    value = _plain(value)
    if isinstance(value, Mapping):
        mapping = Map(place)
        mapping.update((str(_plain(key)), adopt(item, place)) for key, item in value.items())
        return mapping
    if isinstance(value, list | tuple):
        items = List(place)
        items.extend(adopt(item, place) for item in value)
        return items
    return value


def _plain(value: Any) -> Any:
    if hasattr(value, "columns") and hasattr(value, "to_numpy"):  # a DataFrame, whose rows may be points
        value = value.to_numpy()
    if isinstance(value, type) or not hasattr(value, "tolist"):
        return value
    dtype = getattr(value, "dtype", None)
    if getattr(dtype, "kind", "") in ("m", "M") and hasattr(value, "astype"):  # `tolist` could give bare nanoseconds
        return value.astype(str).tolist()
    if str(dtype) in ("float16", "float32"):  # 0.1 stays 0.1
        return value.astype(str).astype(float).tolist()
    return value.tolist()


def override(document: Map, key: str, value: Any, place: str) -> None:
    """Set the entry at a dotted `key`. A list's entries are counted from 0, and one past the end appends."""
    holder: Any = document
    steps = key.replace("[", ".").replace("]", "").split(".")
    for depth, step in enumerate(steps, 1):
        slot: str | int = step
        if isinstance(holder, List):
            if not step.isdecimal() or int(step) > len(holder):
                raise InputError(f"{place}: '{step}' is not a position in that list. Use 0 to {len(holder)}.")
            slot = int(step)
            if slot == len(holder):
                holder.append(None)
        elif isinstance(holder, Map):
            holder.setdefault(step, None)
        else:
            raise InputError(f"{place}: '{steps[depth - 2]}' is a single value. Set it as a whole.")
        entries: Any = holder
        if depth == len(steps) or entries[slot] is None:
            entries[slot] = adopt(value, place) if depth == len(steps) else Map(place)
            holder.places[slot] = place
        holder = entries[slot]


def locate(document: Map, path: Sequence[str | int]) -> str:
    """'file, line N: dotted.key' for the entry at `path`, or for the nearest one that exists."""
    place = document.place
    holder: Any = document
    for step in path:
        in_map = isinstance(holder, Map) and step in holder
        if not in_map and not (isinstance(holder, List) and isinstance(step, int) and step < len(holder)):
            break
        place, holder = holder.places.get(step, holder.place), holder[step]
    return f"{place}: {'.'.join(map(str, path))}" if path else place


class _Builder:
    def __init__(self, events: Iterator[Any], source: str, lines: bool) -> None:
        self._events = events
        self._source = source
        self._lines = lines
        self._anchors: dict[str, Any] = {}
        self._values = self._aliased = 0

    def document(self) -> Any:
        result = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 0)
                if result is not None and value is not None:
                    raise InputError(f"{self._place(event)}: a second document starts here. Remove the `---`.")
                result = result if value is None else value
        return result

    def _place(self, event: Any) -> str:
        return f"{self._source}, line {event.start_mark.line + 1}" if self._lines else self._source

    def _value(self, event: Any, depth: int) -> Any:
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            raise self._too_big(event, f"{MAX_DEPTH} levels of nesting or {MAX_VALUES:,} values")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"{self._place(event)}: *{event.anchor} is not defined. Put &{event.anchor} above it.")
            return self._copy(self._anchors[event.anchor], event, depth)
        if event.tag and not event.tag.startswith(("tag:yaml.org,2002:str", "tag:yaml.org,2002:float")):
            raise InputError(f"{self._place(event)}: YAML tags such as '{event.tag}' are not read. Remove the tag.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = List(self._place(event))
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                if (place := self._place(item)) != value.place:
                    value.places[len(value)] = place
                value.append(self._value(item, depth + 1))
        else:
            value = self._map(event, depth)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _map(self, start: Any, depth: int) -> Map:
        result = Map(self._place(start))
        merged: list[Any] = []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            place = self._place(event)
            key, value = self._value(event, depth + 1), self._value(next(self._events), depth + 1)
            if not isinstance(key, str):
                raise InputError(f"{place}: a key must be a word. Write `key: value`.")
            if key in result:
                raise InputError(f"{place}: '{key}' is given twice, first at {result.places[key]}. Keep one.")
            if key == "<<":
                merged += value if isinstance(value, List) else [value]
            else:
                result[key], result.places[key] = value, place
        for base in merged:
            if not isinstance(base, Map):
                raise InputError(f"{result.place}: `<<` needs a map to merge. Write `<<: *name`.")
            result.update({key: value for key, value in base.items() if key not in result})
            result.places = base.places | result.places
        return result

    def _copy(self, value: Any, alias: Any, depth: int) -> Any:
        """Aliases are copied, so that an override of one leaves the others alone."""
        self._aliased += 1
        if depth > MAX_DEPTH or self._aliased > MAX_ALIASED_VALUES:
            raise self._too_big(alias, f"{MAX_DEPTH} levels of nesting or {MAX_ALIASED_VALUES:,} values from aliases")
        copy: Map | List
        if isinstance(value, Map):
            copy = Map(value.place)
            copy.update((key, self._copy(item, alias, depth + 1)) for key, item in value.items())
        elif isinstance(value, List):
            copy = List(value.place)
            copy.extend(self._copy(item, alias, depth + 1) for item in value)
        else:
            return value
        copy.places = dict(value.places)
        return copy

    def _too_big(self, event: Any, limit: str) -> InputError:
        return InputError(f"{self._place(event)}: the file passes the limit of {limit}. Simplify it.")

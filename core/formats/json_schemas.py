"""JSON Schemas of the files that users write, for editors.

They come from the models that read the files. Where a reader takes a shorter form too, the schema is widened to match.
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from ..errors import InputError, suggestion
from .communication import GRAPHS
from .expect import STANDARD
from .grid import Grid
from .link_keys import RecordingFile, Trigger
from .scenario import Scenario
from .values import NEWEST_FORMAT, Model

MODELS: dict[str, type[Model]] = {"scenario": Scenario, "grid": Grid}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_OFF = {"enum": ["off", False]}  # YAML 1.1 reads a bare `off` as false


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema_text(kind: str) -> str:
    if kind not in MODELS:
        raise InputError(f"there is no schema '{kind}'. {suggestion(kind, MODELS)}")
    schema = MODELS[kind].model_json_schema(schema_generator=_Generator)
    if kind == "scenario":
        _add_short_forms(schema)
        _add_link_forms(schema["$defs"])
    heading = {"$schema": _Generator.schema_dialect, "title": f"gridflock {kind}, format {NEWEST_FORMAT}"}
    body = {key: value for key, value in _standard(schema).items() if key not in ("title", "description")}
    return json.dumps(heading | body, indent=1, sort_keys=True) + "\n"


def _add_short_forms(schema: dict[str, Any]) -> None:
    keys, models = schema["properties"], schema["$defs"]
    keys["grid"] = {"anyOf": [{"type": "string", "description": "a grid file, or a built-in name"}, keys["grid"]]}
    keys["controller"] = {"anyOf": [{"type": "string", "description": "a law"}, {"$ref": "#/$defs/Controller"}]}
    pair = {"type": "array", "items": {"type": ["integer", "string"]}, "minItems": 2, "maxItems": 2}
    links = {"type": "array", "items": {"anyOf": [pair, {"$ref": "#/$defs/Link"}]}}
    keys["communication"] = {"anyOf": [{"enum": list(GRAPHS)}, links], "default": "lines"}
    nodes = models["Controller"]["properties"]["nodes"]
    nodes["additionalProperties"] = {
        "anyOf": [{"type": "string", "description": "a law"}, nodes["additionalProperties"]]
    }
    for model in ("Expect", "Window", "RideThrough"):
        for key in models[model]["properties"].keys() - {"from", "to", "last", "during"}:
            own = models[model]["properties"]
            own[key] = {"anyOf": [own[key], _OFF]}
    models["Expect"]["properties"]["ride_through"]["anyOf"].append({"const": STANDARD})
    outage = models["Event"]["properties"]["outage"]
    outage["anyOf"].append({"type": ["integer", "string"]})


def _add_link_forms(models: dict[str, Any]) -> None:
    for model in (RecordingFile, Trigger):
        models[model.__name__] = model.model_json_schema(schema_generator=_Generator)
    for name in ("FaultSpec", "LinkFault"):
        models[name]["properties"]["trace"]["anyOf"] += [{"type": "string"}, {"$ref": "#/$defs/RecordingFile"}]
    models["Lie"]["properties"]["to"]["anyOf"].append({"type": ["integer", "string"]})
    change = models["Trigger"]["properties"]["change"]
    change["anyOf"].append(_OFF)
    switch = {"enum": [True, False, "on", "off", "yes", "no"]}
    models["Controller"]["properties"] |= {
        "guard": switch | {"description": "robust and opf: stop listening to a neighbour whose messages do not fit"},
        "trigger": {"anyOf": [switch, {"$ref": "#/$defs/Trigger"}], "description": "send only when there is news"},
    }


def _standard(value: Any) -> Any:
    """With bounds under their standard names, and without the defaults that a file could not spell that way."""
    if isinstance(value, list):
        return [_standard(item) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        _BOUNDS.get(key, key): _standard(item)
        for key, item in value.items()
        if not (key == "default" and (item is None or isinstance(item, dict)))
    }

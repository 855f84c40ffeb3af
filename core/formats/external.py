"""The key `external`: nodes whose agent is a program of the user's."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from ..errors import Problem
from .file_keys import File
from .values import Model, NodeId


def _word(value: object) -> str:
    if value is None or isinstance(value, list | dict) or "\0" in str(value):
        raise ValueError("expected one word of the command. Put it in quotes.")
    return str(value)


class Program(Model):
    """An agent that `gridflock run` starts, kills at a crash, and starts again."""

    command: list[Annotated[str, BeforeValidator(_word)]] = Field(
        min_length=1, description="the program and its arguments; the node's folder is added"
    )
    folder: Annotated[str, File.FOLDER] = Field(".", description="where it runs; left out: beside the scenario")

    @model_validator(mode="before")
    @classmethod
    def _has_no_image(cls, data: Any) -> Any:
        if isinstance(data, dict) and "image" in data:
            raise Problem(
                "gridflock starts no container for an external agent. Give `command`, or only list the node, "
                "and start its container yourself with the node's folder.",
                "image",
            )
        return data


def _list_or_map(value: object) -> object:
    """Each form is checked apart, so that an error speaks of the one that was written."""
    if isinstance(value, dict):
        return TypeAdapter(dict[NodeId, Program | None]).validate_python({n: own or None for n, own in value.items()})
    return TypeAdapter(list[NodeId]).validate_python(value)


External = Annotated[list[NodeId] | dict[NodeId, Program | None], BeforeValidator(_list_or_map)]

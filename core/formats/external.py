"""The key `external`: nodes whose agent is a program of the user's."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from ..errors import Problem
from .file_keys import File
from .values import Model, NodeId


def _word(value: object) -> str:
    if value is None or isinstance(value, list | dict) or "\0" in str(value):
        raise ValueError("expected one word of the command. Put it in quotes.")
    return str(value)


def image_name(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"\w[\w./:@-]*", value, re.ASCII):
        raise ValueError(f"cannot read '{value}'. Write REGISTRY/NAME:TAG.")
    return value


class Program(Model):
    """An agent that gridflock starts, ends at a crash, and starts again."""

    command: Annotated[list[Annotated[str, BeforeValidator(_word)]], Field(min_length=1)] | None = Field(
        None, description="for `gridflock run`: the program and its arguments; the node's folder is added"
    )
    folder: Annotated[str, File.FOLDER] = Field(".", description="where it runs; left out: beside the scenario")
    image: Annotated[str, BeforeValidator(image_name)] | None = Field(
        None, description="for Compose and Kubernetes; its entry point is given the node's folder"
    )

    @model_validator(mode="after")
    def _can_be_started(self) -> Self:
        if not self.command and not self.image:
            raise Problem("nothing says how to start this agent. Give `command`, `image` or both.")
        return self


def _list_or_map(value: object) -> object:
    """Each form is checked apart, so that an error speaks of the one that was written."""
    if isinstance(value, dict):
        return TypeAdapter(dict[NodeId, Program | None]).validate_python({n: own or None for n, own in value.items()})
    return TypeAdapter(list[NodeId]).validate_python(value)


External = Annotated[list[NodeId] | dict[NodeId, Program | None], BeforeValidator(_list_or_map)]

"""Who may publish and read what. The broker enforces it, so an agent can reach only its neighbours."""

from collections.abc import Mapping, Sequence
from os import urandom
from typing import NamedTuple

from .topics import Topics, escape

PLANT = "plant"
OPERATOR = "operator"


class Rights(NamedTuple):
    """MQTT topic filters."""

    publish: list[str]
    read: list[str]


def new_password() -> str:
    return f"p{urandom(16).hex()}"


def agent_user(node: str) -> str:
    return f"agent-{escape(node)}"


def agent_rights(topics: Topics, node: str, neighbours: Sequence[str]) -> Rights:
    return Rights(
        [topics.setpoint(node), *(topics.link(node, other) for other in neighbours)],
        [topics.measure(node), topics.order(node), topics.control, *(topics.link(other, node) for other in neighbours)],
    )


def plant_rights(topics: Topics) -> Rights:
    return Rights(
        [topics.every("measure"), topics.every("control"), topics.control, topics.state, topics.injected],
        [topics.every("setpoint"), topics.inject, topics.control],
    )


def watcher_rights(topics: Topics, faults: bool) -> Rights:
    """The operator's, where there is no plant. Only with `faults` can it reach the agents."""
    return Rights(
        [topics.inject, topics.injected, topics.state, *[topics.every("control")] * faults], [f"{topics.root}/#"]
    )


def access_rules(topics: Topics, neighbours: Mapping[str, Sequence[str]]) -> dict[str, Rights]:
    """The rights of each user name."""
    return {
        PLANT: plant_rights(topics),
        OPERATOR: Rights([topics.inject], [f"{topics.root}/#"]),
        **{agent_user(node): agent_rights(topics, node, others) for node, others in neighbours.items()},
    }

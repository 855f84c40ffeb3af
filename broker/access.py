"""Who may publish and read what. The broker enforces it, so an agent can reach only its neighbours."""

from collections.abc import Collection, Mapping, Sequence
from os import urandom
from typing import NamedTuple

from .topics import Topics, escape, own_run

PLANT = "plant"
OPERATOR = "operator"


class Rights(NamedTuple):
    """MQTT topic filters."""

    publish: list[str]
    read: list[str]

    def joined(self, other: "Rights") -> "Rights":
        return Rights(*(list(dict.fromkeys(ours + theirs)) for ours, theirs in zip(self, other, strict=True)))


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


def gateway_rights(topics: Topics, node: str, neighbours: Sequence[str]) -> Rights:
    """Those of the node's agent in the run, and the other end of all that its external agent says and hears."""
    agent = agent_rights(Topics(own_run(topics.run, node)), node, neighbours)
    return agent_rights(topics, node, neighbours).joined(Rights(agent.read, agent.publish))


def access_rules(
    topics: Topics, neighbours: Mapping[str, Sequence[str]], external: Collection[str] = ()
) -> dict[str, Rights]:
    """The rights of each user name. The gateways of the `external` nodes have the plant's login."""
    rules = {
        PLANT: plant_rights(topics),
        OPERATOR: Rights([topics.inject], [f"{topics.root}/#"]),
        **{agent_user(node): agent_rights(topics, node, others) for node, others in neighbours.items()},
    }
    for node in external:
        user, own = agent_user(node), Topics(own_run(topics.run, node))
        rules[user] = rules[user].joined(agent_rights(own, node, neighbours[node]))
        rules[PLANT] = rules[PLANT].joined(gateway_rights(topics, node, neighbours[node]))
    return rules

"""The topics of one run."""

import re
from itertools import zip_longest

_UNSAFE = re.compile(r"[^A-Za-z0-9_-]")


def escape(name: str) -> str:
    """`name` as one topic level, user name or file name: each other byte becomes `~` and two hex digits."""
    return _UNSAFE.sub(lambda match: "".join(f"~{byte:02x}" for byte in match[0].encode()), name)


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters. A topic is a filter that matches itself alone."""
    ours, theirs = one.split("/"), other.split("/")
    for a, b in zip_longest(ours, theirs):
        if "#" in (a, b):
            return True
        if a is None or b is None or (a != b and "+" not in (a, b)):
            return False
    return True


def own_run(run: str, node: str) -> str:
    """The run name on which a node's external agent speaks with its gateway. It adds nothing that needs escaping."""
    return f"{run}--{node}" if escape(node) == node else f"{run}-x{node.encode().hex()}"


class Topics:
    def __init__(self, run: str) -> None:
        self.run = run
        self.root = f"gridflock/{escape(run)}"
        self.control = f"{self.root}/control"  # plant to all agents
        self.state = f"{self.root}/state"  # plant to operators
        self.inject = f"{self.root}/inject"  # operator to plant
        self.injected = f"{self.root}/injected"  # its answer

    def link(self, sender: str, receiver: str) -> str:
        return f"{self.root}/link/{escape(sender)}/{escape(receiver)}"

    def measure(self, node: str) -> str:
        return f"{self.root}/measure/{escape(node)}"

    def setpoint(self, node: str) -> str:
        return f"{self.root}/setpoint/{escape(node)}"

    def order(self, node: str) -> str:
        """Control messages for one agent."""
        return f"{self.control}/{escape(node)}"

    def every(self, kind: str) -> str:
        return f"{self.root}/{kind}/+"

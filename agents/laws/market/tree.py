"""A spanning tree of the live links, which mends itself and never holds a loop.

Each agent follows the root of lowest rank, by the shortest way. A root stamps its offers with its tick, its *beat*. An
agent that loses its way takes no offer with an older beat than it had, since that one might lead through itself.
"""

from zlib import crc32

from ....core.declared import Signal
from ....core.messages import Message
from ...law import Inbox
from ...node import LocalNode

UTILITY = 0  # the rank of the utility's agent, which is the root of all who can hear of it
DETOUR = 1000  # the length of a link with no line beside it. So on a radial site the tree is that of the lines
PARENT, CHILD = 1, -1

FIELDS = {
    "root": Signal("number", "the rank of its tree's root"),
    "beat": Signal("tick", "that root's, as last heard"),
    "distance": Signal("number", "to that root"),
    "role": Signal("flag", "1 if the receiver is its parent, −1 if its child, and else 0"),
}


class Tree:
    def __init__(self, node: LocalNode, now: int) -> None:
        self._rank = UTILITY if node.traits.ties else 1 + crc32(node.id.encode())
        wired = {*(line.neighbour for line in node.lines), *node.bonds}
        self._lengths = {name: 1 if name in wired else DETOUR for name in node.neighbours}
        self.root, self._beat, self._distance = self._rank, now, 0
        self.parent: str | None = None
        self._roles = dict.fromkeys(node.neighbours, 0)
        self._spent: dict[int, int] = {}  # for each root that it has followed, the beat at which it lost its way

    def step(self, now: int, live: Inbox) -> list[str]:
        """Returns the neighbours in the tree: those that agree with this agent on their link's place in it."""
        if not self._has_way(live):
            self._leave()
            self.root, self._distance = self._rank, 0
        for name, heard in live.items():
            root, distance = int(heard["root"]), int(heard["distance"]) + self._lengths[name]
            is_better = root < self.root or (root == self.root and distance < self._distance)
            if is_better and heard["role"] != PARENT and heard["beat"] > self._spent.get(root, -1):
                if root != self.root:
                    self._leave()
                self.parent, self.root, self._distance = name, root, distance
        self._beat = int(live[self.parent]["beat"]) if self.parent is not None else now
        for name in self._roles:
            is_child = name in live and live[name]["role"] == PARENT
            self._roles[name] = PARENT if name == self.parent else CHILD if is_child else 0
        return [name for name, heard in live.items() if heard["role"] == -self._roles[name] != 0]

    def _has_way(self, live: Inbox) -> bool:
        """Whether its parent's offer is as good as it was."""
        if self.parent is None or self.parent not in live:
            return False
        heard = live[self.parent]
        distance = heard["distance"] + self._lengths[self.parent]
        return bool(heard["role"] != PARENT and heard["root"] == self.root and distance <= self._distance)

    def _leave(self) -> None:
        if self.parent is not None:
            self._spent[self.root], self.parent = max(self._beat, self._spent.get(self.root, -1)), None

    def tell(self, neighbour: str, message: Message) -> None:
        message["root"], message["beat"], message["distance"] = self.root, self._beat, self._distance
        message["role"] = self._roles[neighbour]


def forming_seconds(tick: float) -> float:
    """After an agent's start, for which it may not yet hear of the whole site."""
    return max(8.0, 16 * tick)

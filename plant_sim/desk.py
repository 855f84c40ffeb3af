"""The plant's dealings with operators."""

from collections.abc import Callable

from ..broker.connection import Connection
from ..broker.topics import Topics
from ..core.messages import Message
from .simulation import Simulation


class Desk:
    def __init__(
        self, simulation: Simulation, connection: Connection, topics: Topics, announce: Callable[..., None]
    ) -> None:
        pass

    def receive(self, message: Message) -> None:
        pass

    def take_injections(self) -> None:
        pass

    def publish_state(self, ended: bool = False) -> None:
        pass

"""The link layer of an agent whose law runs in another program. It does no I/O: see `gateway.py`."""

from collections.abc import Mapping
from typing import Any

from ..core.messages import AS_OF, Message, has_numbers, require_fit
from .agent import Agent, Outgoing

_ENVELOPE = ("v", "tick", "epoch", AS_OF)


class ExternalLinks(Agent):
    """A tick is `take`, `post` for each link, and `conclude`. Its law never steps: it says what a trigger watches."""

    def __init__(self, config: Mapping[str, Any], epoch: int) -> None:
        super().__init__(config, epoch)
        self.asked = -1  # the last tick handed over
        self.error: str | None = None
        self._handed = dict.fromkeys(self.incoming, -1)
        self._posted = dict.fromkeys(self.receivers, -1)
        self._reports = False

    def take(self, measurement: Message) -> dict[str, Message] | None:
        """The messages that are new at this tick, or None while one is due that has not arrived."""
        tick = measurement["tick"]
        if self.awaited(tick):
            return None
        self.asked = tick
        self._reports |= "report" in measurement
        self._steps += 1
        for name, link in self.incoming.items():
            if not self.lockstep:
                link.take_arrived(tick)
            self._use_old(name, link, tick)
        news = {name: message for name, message in self.newest().items() if message["tick"] > self._handed[name]}
        self._handed |= {name: message["tick"] for name, message in news.items()}
        return news

    def newest(self) -> dict[str, Message]:
        return {name: link.newest for name, link in self.incoming.items() if link.newest}

    def post(self, receiver: str, message: Message) -> list[Message]:
        """Take one of the agent's messages, and return those that leave now."""
        tick = message["tick"]
        if not self._posted[receiver] < tick <= self.asked:
            return []
        self._posted[receiver] = tick
        fields = {key: value for key, value in message.items() if key not in _ENVELOPE}
        if has_numbers(fields, ["lambda"]):  # a trigger's scale
            self.law.price = fields["lambda"]
        try:
            require_fit(fields)
            return self._outgoing[receiver].post(tick, self.law, fields)
        except KeyError as error:
            self.error = f"its message to {receiver} lacks the field {error}, which a lie or the trigger needs"
        except (TypeError, ValueError) as error:
            self.error = f"its message to {receiver} cannot be sent: {error}"
        return []

    def unsent(self, tick: int) -> list[str]:
        return [name for name, posted in self._posted.items() if posted < tick]

    def conclude(self, answer: Message) -> tuple[Message, Outgoing] | None:
        """What the plant is told, or None while lock-step lacks one of the agent's messages."""
        tick, outgoing = answer["tick"], []
        if "error" not in answer and "diverged" not in answer:
            for name in self.unsent(tick):
                if self.lockstep:
                    return None
                outgoing += [(name, held) for held in self._outgoing[name].injector.post(tick, None)]
        self.done = tick
        answer = {key: value for key, value in answer.items() if key != "counts"}
        if self._reports:
            answer["counts"], self._reports = self._counts(), False
        return answer, outgoing

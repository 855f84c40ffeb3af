"""An external agent's gateway, which gives it the link layer of gridflock's own agents.

To the run, the gateway is the node's agent. To the external agent, which has a run name to itself, it is the plant and
every neighbour. Each tick it hands over the messages that are due and then the measurement, so lock-step repeats.
"""

import asyncio
from collections import deque
from collections.abc import Mapping
from typing import Any

from ..broker.access import gateway_rights
from ..broker.buffered import Batch
from ..broker.connection import Connection
from ..broker.endpoint import Endpoint
from ..broker.topics import Topics, own_run
from ..core.messages import HELLO, MAX_BYTES, MAX_LINK_BYTES, Message, decode, encode, envelope
from .external_links import ExternalLinks
from .process import MAX_PLAN_BYTES

MAX_LIVES = 64
MAX_REPEATS = 6  # of a tick that it has answered without a message on every link


class Gateway:
    def __init__(self, config: Mapping[str, Any], endpoint: Endpoint, run: str, is_supervised: bool = False) -> None:
        """`is_supervised` says that something starts the agent again if it ends. A crash is then the order to stop."""
        self._is_supervised = is_supervised
        self._config = config
        name, neighbours = config["node"]["id"], config["node"]["neighbours"]
        self._name = name
        self._run, self._own = Topics(run), Topics(own_run(run, name))
        senders, receivers = (config["node"].get(side, neighbours) for side in ("in_neighbours", "out_neighbours"))
        self._from_neighbours = {self._run.link(other, name): other for other in senders}
        self._from_agent = {self._own.link(name, other): other for other in receivers}
        self._no_links = {self._own.link(name, other) for other in neighbours if other not in receivers}
        self._no_links |= {self._run.link(other, name) for other in neighbours if other not in senders}
        # Under access rules that know of no gateway it hears nothing, and the agent speaks to the run directly.
        filters = gateway_rights(self._run, name, neighbours).read
        self._connection = Connection(endpoint, filters, self._on, optional=filters)
        self._greeted: deque[int] = deque(maxlen=MAX_LIVES)  # epochs
        self._crashed: deque[int] = deque(maxlen=MAX_LIVES)
        self._links: ExternalLinks | None = None  # of the life that the plant has admitted
        self._waiting: Message | None = None  # a measurement, for the messages that are due before it
        self._answer: Message | None = None  # for the agent's messages of that tick
        self._sent: deque[list[tuple[str, bytes]]] = deque([[]], maxlen=3)  # the last two ticks, and this one
        self._repeats = 0

    async def serve(self, patience: float) -> None:
        await self._connection.open(patience)
        while True:
            await asyncio.sleep(0.5)
            self._connection.check()

    async def close(self, stops_agent: bool, patience: float) -> None:
        if stops_agent:
            self._stop_agent()
            await self._connection.await_receipt(patience)
        self._connection.close()

    def _on(self, batch: Batch) -> None:
        for topic, payload in batch:
            limit = MAX_LINK_BYTES if topic in self._from_neighbours else MAX_BYTES
            message = decode(payload, MAX_PLAN_BYTES if topic == self._run.order(self._name) else limit)
            if message is None:
                if self._links:
                    self._links.rejected += 1
            elif topic in self._from_neighbours:
                self._on_neighbour(self._from_neighbours[topic], message)
            elif topic in self._from_agent:
                self._on_message(self._from_agent[topic], message)
            elif topic == self._own.setpoint(self._name):
                self._on_answer(message)
            elif topic == self._run.measure(self._name):
                self._on_measurement(message)
            elif topic not in self._no_links:
                self._on_order(topic, message)
        self._move_on()

    def _on_neighbour(self, name: str, message: Message) -> None:
        if self._links:
            self._links.incoming[name].receive(message)
        elif message["tick"] == HELLO:
            self._publish(self._own.link(name, self._name), message)

    def _on_message(self, receiver: str, message: Message) -> None:
        if not (links := self._links):
            if message["tick"] == HELLO:
                self._publish(self._run.link(self._name, receiver), message)
        elif message["epoch"] == links.epoch:
            for leaving in links.post(receiver, message):
                self._send(self._run.link(self._name, receiver), leaving)

    def _on_answer(self, answer: Message) -> None:
        links, epoch = self._links, answer["epoch"]
        if answer["tick"] != HELLO:
            if links and epoch == links.epoch and links.done < answer["tick"] <= links.asked:
                self._answer = answer
        elif epoch in self._crashed:  # a process that outlived its crash must not come back with its memory
            self._end_crashed()
        else:
            if epoch not in self._greeted:
                self._greeted.append(epoch)
            self._say_hello(answer)

    def _on_measurement(self, message: Message) -> None:
        links, tick, epoch = self._links, message["tick"], message["epoch"]
        if tick == HELLO:
            self._publish(self._own.measure(self._name), message)
        elif not links or epoch != links.epoch or message.get("plan") != links.plan:
            if epoch in self._greeted:
                self._say_hello(envelope(HELLO, epoch, missing=[]))
        else:
            if tick > links.asked:
                self._waiting, self._repeats = message, 0
            if "again" in message:
                self._repeat(links, message)

    def _repeat(self, links: ExternalLinks, measurement: Message) -> None:
        """Lock-step has stalled, so something was lost."""
        tick = measurement["tick"]
        for sent in self._sent:
            for topic, payload in sent:
                self._connection.publish(topic, payload)
        if tick > links.asked:
            self._say_hello(envelope(HELLO, links.epoch, missing=links.awaited(tick)))
        elif tick > links.done:
            self._repeats += self._answer is not None
            if self._repeats > MAX_REPEATS:
                links.error = f"it answered, but sent no message to {links.unsent(tick)[0]}"
            self._hand_over(links.newest(), measurement)

    def _on_order(self, topic: str, message: Message) -> None:
        order, epoch = message.get("order"), message["epoch"]
        if order == "plan":
            if not self._links or self._links.epoch != epoch:
                self._links = ExternalLinks(self._config, epoch)
                self._waiting = self._answer = None
            if message.get("plan") != self._links.plan:
                self._links.follow(message)
        elif order == "crash":
            if epoch not in self._crashed:
                self._crashed.append(epoch)
                self._end_crashed()
        else:
            self._publish(self._own.control if topic == self._run.control else self._own.order(self._name), message)

    def _end_crashed(self) -> None:
        if self._is_supervised:
            self._stop_agent()

    def _stop_agent(self) -> None:
        self._publish(self._own.control, envelope(self._links.done if self._links else 0, 0, order="stop"))

    def _move_on(self) -> None:
        if not (links := self._links):
            return
        if links.error and links.asked > links.done:
            self._answer = envelope(links.asked, links.epoch, error=links.error)
        if self._answer and (result := links.conclude(self._answer)):
            self._answer = None
            for receiver, message in result[1]:
                self._send(self._run.link(self._name, receiver), message)
            self._send(self._run.setpoint(self._name), result[0])
            self._sent.append([])
        links.reconnects = self._connection.reconnects
        if self._waiting and (news := links.take(self._waiting)) is not None:
            self._hand_over(news, self._waiting)
            self._waiting = None

    def _hand_over(self, messages: Mapping[str, Message], measurement: Message) -> None:
        for name, message in messages.items():
            self._publish(self._own.link(name, self._name), message)
        self._publish(self._own.measure(self._name), measurement)

    def _say_hello(self, hello: Message) -> None:
        plan = self._links.plan if self._links and self._links.epoch == hello["epoch"] else 0
        if type(missing := hello.get("missing")) is list:  # an agent may take every link to go both ways
            hello = hello | {"missing": [name for name in missing if name in self._from_neighbours.values()]}
        self._publish(self._run.setpoint(self._name), hello | {"plan": plan, "gateway": True})

    def _publish(self, topic: str, message: Message) -> None:
        self._connection.publish(topic, encode(message))

    def _send(self, topic: str, message: Message) -> None:
        """Publish, and keep it for a repeat."""
        payload = encode(message)
        if self._links and self._links.lockstep:
            self._sent[-1].append((topic, payload))
        self._connection.publish(topic, payload)

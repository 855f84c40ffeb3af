"""The receiving end of a link: which of a neighbour's messages the law may use, and when."""

from ..core.channel import CLEAN, NEVER, Fates, Injector
from ..core.compiling import interpreted
from ..core.messages import AS_OF, Message, is_whole, wire_size

MAX_LEAD = 100  # ticks by which a neighbour can be ahead of this agent
MAX_PENDING, MAX_STRAYS = 1000, 8


class Incoming:
    """Keeps the newest usable message. An older or repeated one never replaces it."""

    def __init__(self) -> None:
        self.heard = False  # anything at all, which proves the link
        self.rejected = 0
        self.injector: Injector | None = None  # an external sender applies no faults, so this end does
        self._strays: list[Message] = []  # an empty deque would double a link's memory
        self._fates = Fates(b"", 1.0, CLEAN)
        self._epoch: int | None = None
        self._speaks, self._until = 0, NEVER
        self._marked_from = NEVER  # from this tick on, the sender says each tick what it has published
        self.reset(0)

    def reset(self, since: int) -> None:
        """Begin a life at tick `since`."""
        self.newest: Message | None = None
        self.newest_tick = -1
        self.extra_age = 0  # summed over its uses, beyond the one tick that every message takes
        self.age_max = 1
        self._since = self._now = self._counted = since
        self._pending: dict[int, Message] = {}
        self._calendar: dict[int, int] = {}  # tick of publishing -> newest tick of sending
        self._marks: dict[int, int] = {}  # the same, as the sender told it
        self._due = self._posted = -1
        self._prompt = False  # no one waits and nothing is pending, so what was sent by now is taken as it comes
        self._epoch = self.injector = None

    def follow(
        self, fates: Fates, epoch: int | None, speaks: int, until: int | None, external: bool, marked_from: int = NEVER
    ) -> None:
        """Learn the link's faults, and which of the sender's lives to listen to."""
        self._fates = fates
        self._speaks, self._until = speaks, NEVER if until is None else until
        self._marked_from = marked_from
        if external:
            self.injector = self.injector or Injector(fates)
            self.injector.fates = fates
        if epoch != self._epoch:
            self._epoch = epoch
            self._calendar.clear()
            self._marks.clear()
            self._counted = max(speaks, self._since - fates.longest)
            for _ in range(len(self._strays)):
                self.rejected -= 1
                self.receive(self._strays.pop(0))

    def receive(self, message: Message) -> None:
        self.heard = True
        tick, as_of = message["tick"], message.get(AS_OF)
        if tick <= self.newest_tick and as_of is None:
            return
        if message["epoch"] != self._epoch:
            # Perhaps a new life of the neighbour's, which the plant has yet to announce.
            self._strays.append(message)
            if len(self._strays) > MAX_STRAYS:
                self._strays.pop(0)
            self.rejected += 1
        elif self._prompt and tick <= self._now and as_of is None and not self.injector:
            self.newest, self.newest_tick = message, tick
        elif tick > self._now + MAX_LEAD or len(self._pending) > MAX_PENDING:
            self.rejected += 1
        else:
            self._prompt = False
            self._keep(tick, as_of, message)

    def _keep(self, tick: int, as_of: object, message: Message) -> None:
        if as_of is not None:
            self._mark(as_of, message)
        elif not self.injector:
            self._pending.setdefault(tick, message)
        elif tick > self._posted:
            self._posted = tick
            passed = {each["tick"]: each for each in self.injector.post(tick, message, wire_size(message))}
            self._pending = passed | self._pending
            if tick >= self._marked_from:
                self._marks[tick] = max(passed, default=-1)

    def _mark(self, as_of: object, message: Message) -> None:
        tick = message["tick"]
        if not is_whole(as_of) or not tick <= as_of <= self._now + MAX_LEAD:
            self.rejected += 1
        elif as_of >= self._now - 1:
            self._marks[as_of] = tick
            if tick > self.newest_tick:
                self._pending.setdefault(tick, {key: value for key, value in message.items() if key != AS_OF})

    @interpreted
    def take_due(self, tick: int) -> bool:
        """In lock-step: move on to the newest message published before `tick`. False if it has yet to arrive."""
        self._now, self._prompt = tick, False
        if (
            self._marked_from > self._counted == tick - 1 >= self._since
            and self._fates.clean
            and (message := self._pending.pop(tick - 1, None))
        ):
            # The usual case, in short.
            self.newest, self._counted = message, tick
            self.newest_tick = self._due = tick - 1
            return True
        if tick > self._marked_from:
            return self._take_marked(tick - 1)
        while self._counted < tick:
            sent = self._counted
            self._counted += 1
            if self._fates.clean:
                arrived = sent
            else:
                for delay in self._fates.delays(sent):
                    self._calendar[sent + delay] = sent
                arrived = self._calendar.pop(sent, -1)
            if arrived > self._due and self._since <= sent < self._until:
                self._due = arrived
        if self._due > self.newest_tick:
            if self._due not in self._pending:
                return False
            self._take(self._due)
        return True

    def _take_marked(self, published: int) -> bool:
        self._marks.pop(published - 1, None)
        if not max(self._since, self._speaks) <= published < self._until:
            return True
        if published not in self._marks:
            return False
        if self._marks[published] > self.newest_tick:
            self._take(self._marks[published])
        return True

    def take_arrived(self, tick: int) -> None:
        """Where no one waits: move on to the newest message sent before `tick` that is here."""
        self._now, newest = tick, -1
        if self._prompt:
            return
        for sent in self._pending:
            if newest < sent < tick:
                newest = sent
        if newest >= 0:
            self._take(newest)
        self._prompt = not self._pending

    def _take(self, sent: int) -> None:
        self.newest, self.newest_tick = self._pending.pop(sent), sent
        if self._pending:
            self._pending = {tick: message for tick, message in self._pending.items() if tick > sent}

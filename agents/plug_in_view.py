"""What a user's law is shown: the same on both engines, and never changed once it has been handed over."""

from typing import cast

from ..core.compiling import interpreted
from ..core.messages import Measurement, Message
from ..core.vectors import as_array, is_vector, plain_value
from .law import Inbox, Law, fields_of

_PLUMBING = ("v", "epoch", "plan", "report", "again")


class PlugInView:
    """A law that declares its message sees no envelope but `tick`. Any other may rely on the rest, as the built-in
    ones do, so it sees that too, with numbers that repeat in the place of those that a run draws."""

    def __init__(self, law: Law) -> None:
        derived = any(base.__module__.startswith(f"{__package__}.laws.") for base in type(law).__mro__)
        self._bare = not derived and fields_of(law) is not None
        self._law, self._own = law, Message()
        # By neighbour and vector: whether the law itself assumes it as NumPy's. What hangs on None is never compiled.
        self._arrays: dict[str, dict[str, bool | None]] = {}
        self._lives: dict[str, dict[int, int]] = {}  # by neighbour and epoch
        self._shown: dict[str, tuple[Message, Message]] = {}  # a message that stays is the same object at each tick

    def follow(self, plan: Message) -> None:
        self._own = {"epoch": plan.get("life", plan["epoch"]), "plan": plan["plan"] - plan["session"]}
        for name, link in plan["links"].items():
            lives = self._lives.get(name, {}) | {link["epoch"]: link.get("life", link["epoch"])}
            self._lives[name] = dict(list(lives.items())[-2:])  # a message can outlive its sender

    def measurement(self, measured: Measurement) -> Measurement:
        shown = {}
        for key, own in measured.items():
            if key != "again" and not (self._bare and key in _PLUMBING):
                shown[key] = self._own.get(key, own)
        return cast(Measurement, shown)

    def inbox(self, inbox: Inbox) -> Inbox:
        for name, message in inbox.items():
            if name not in self._shown or self._shown[name][0] is not message:
                self._shown[name] = message, self._message(name, message)
        return {name: self._shown[name][1] for name in inbox}

    def _message(self, sender: str, message: Message) -> Message:
        shown = {}
        for key, own in message.items():
            if is_vector(own):
                if sender not in self._arrays or key not in self._arrays[sender]:
                    self._note_vector(sender, key)
                shown[key] = plain_value(own) if self._arrays[sender][key] is None else as_array(own)
            elif not (self._bare and key in ("v", "epoch")):
                shown[key] = own
        if "epoch" in shown:  # what a law only assumes has no envelope
            shown["epoch"] = self._lives[sender].get(shown["epoch"], 0)
        return shown

    @interpreted
    def _note_vector(self, sender: str, key: str) -> None:
        self._arrays.setdefault(sender, {})[key] = hasattr(self._law.assume(sender).get(key), "ndim") or None

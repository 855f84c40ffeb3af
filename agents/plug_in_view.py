"""What a user's law is shown: the same on both engines, and never changed once it has been handed over."""

from copy import deepcopy
from typing import Any, cast

from ..core.messages import Measurement, Message
from ..core.vectors import is_vector
from .law import Inbox, Law, fields_of

_PLUMBING = ("v", "epoch", "plan", "report", "again")


class PlugInView:
    """A law that declares its message sees no envelope but `tick`. Any other may rely on the rest, as the built-in
    ones do, so it sees that too, with numbers that repeat in the place of those that a run draws."""

    def __init__(self, law: Law) -> None:
        derived = any(base.__module__.startswith(f"{__package__}.laws.") for base in type(law).__mro__)
        self._bare = not derived and fields_of(law) is not None
        self._law, self._own = law, Message()
        self._arrays: dict[str, set[str]] = {}  # by neighbour: the fields that the law itself assumes as NumPy's
        self._lives: dict[str, dict[int, int]] = {}  # by neighbour and epoch
        self._shown: dict[str, tuple[Message, Message]] = {}  # a message that stays is the same object at each tick

    def follow(self, plan: Message) -> None:
        self._own = {"epoch": plan.get("life", plan["epoch"]), "plan": plan["plan"] - plan["session"]}
        for name, link in plan["links"].items():
            lives = self._lives.get(name, {}) | {link["epoch"]: link.get("life", link["epoch"])}
            self._lives[name] = dict(list(lives.items())[-2:])  # a message can outlive its sender

    def measurement(self, measured: Measurement) -> Measurement:
        hidden = _PLUMBING if self._bare else ("again",)
        return cast(Measurement, {key: self._own.get(key, own) for key, own in measured.items() if key not in hidden})

    def inbox(self, inbox: Inbox) -> Inbox:
        for name, message in inbox.items():
            if name not in self._shown or self._shown[name][0] is not message:
                self._shown[name] = message, self._message(name, message)
        return {name: self._shown[name][1] for name in inbox}

    def _message(self, sender: str, message: Message) -> Message:
        shown = {key: self._vector(sender, key, own) if is_vector(own) else own for key, own in message.items()}
        if "epoch" in shown:  # what a law only assumes has no envelope
            if self._bare:
                del shown["v"], shown["epoch"]
            else:
                shown["epoch"] = self._lives[sender].get(shown["epoch"], 0)
        return shown

    def _vector(self, sender: str, key: str, value: list[Any]) -> Any:
        if sender not in self._arrays:
            self._arrays[sender] = {name for name, own in self._law.assume(sender).items() if hasattr(own, "ndim")}
        if key not in self._arrays[sender]:
            return deepcopy(value)
        import numpy  # the law has loaded it

        return numpy.array(value)

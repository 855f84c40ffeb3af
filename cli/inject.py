"""`gridflock inject`."""

import re
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..core.errors import InputError
from . import options

if TYPE_CHECKING:
    from ..testbed.operator import Target

_KEY = re.compile(r"[\w.]+=")

OperatorBroker = Annotated[
    str | None,
    Option("--broker", metavar="URL", envvar="GRIDFLOCK_BROKER", help="Default: that of the run on this machine."),
]
OperatorRun = Annotated[
    str | None, Option("--run", metavar="NAME", envvar="GRIDFLOCK_RUN", help="Which run, if there are several.")
]


def target_from(broker: str | None, run: str | None) -> "Target":
    from ..broker.endpoint import Endpoint
    from ..testbed.operator import Target, find_target

    default = Target(Endpoint.parse(options.DEFAULT_BROKER), options.DEFAULT_RUN)
    return find_target(Endpoint.parse(broker) if broker else None, run, default)


def inject(
    event: Annotated[
        list[str],
        Argument(
            metavar="EVENT",
            help="An event as in a scenario, such as 'link: {between: [8, 9], drop: 100%}' or 'outage: grid' "
            "or 'generator: {node: diesel, run: true}' "
            "or 'lie: {node: 8, field: lambda, scale: 150%}'; "
            "or its keys, such as load.node=dairy load.p=30kW; or `heal`, which ends every fault event in force.",
        ),
    ],
    lasting: Annotated[str | None, Option("--for", metavar="TIME", help="Undo it after this simulated time.")] = None,
    broker: OperatorBroker = None,
    run: OperatorRun = None,
    timeout: Annotated[float, Option(metavar="SECONDS", min=0, help="How long to wait for the plant.")] = 20.0,
) -> None:
    """Change faults or demand on a running system, and confirm the tick at which that took effect."""
    from ..broker.connection import run_loop
    from ..core.formats.events import parse_injection
    from ..testbed.operator import request

    body: dict[str, Any] = {"heal": True}
    if event != ["heal"]:
        body = {"event": _read_event(event), "for": lasting}
        parse_injection(body["event"], lasting, at=0.0)
    answer = run_loop(request(target_from(broker, run), body, timeout))
    what = f"{answer['healed']} fault event(s) ended" if "healed" in answer else "in force"
    until = f", until t = {answer['until']:g} s" if answer.get("until") else ""
    print(f"{what} at tick {answer['tick']} (t = {answer['t']:g} s){until}")


def _read_event(words: list[str]) -> dict[str, Any]:
    from ..core.formats import document

    if not _KEY.match(words[0]):
        event = document.parse(" ".join(words), "the event", lines=False)
        if not isinstance(event, dict):
            raise InputError(f"cannot read the event '{' '.join(words)}'. Write, say, 'crash: 8' or crash=8.")
        return event
    keys = document.Map("the event")
    pairs: list[str] = []
    for word in words:  # the shell parts `load.p=30 kW` in two
        pairs.append(word if _KEY.match(word) else f"{pairs.pop()} {word}")
    for word in pairs:
        key, _, value = word.partition("=")
        document.override(keys, key, document.parse(value, word, lines=False), word)
    return keys

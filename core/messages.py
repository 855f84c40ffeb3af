"""The wire format: msgpack maps with an envelope of `v`, `tick` and `epoch`. See docs/wire.md."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NotRequired, TypedDict, TypeGuard

import msgpack

VERSION = 1
MAX_BYTES = 1 << 20
MAX_LINK_BYTES = 1 << 16
MAX_FIELD_BYTES = 64_000  # of those, for the law's own fields
HELLO = -1  # the tick of the messages that prove a channel before it is used
AS_OF = "link.as_of"  # in lock-step: the tick up to which a link has published all that it will
LISTEN_SECONDS = 1.0  # how long a restarted agent listens before it speaks

Message = dict[str, Any]


class Measurement(TypedDict):
    """What a node's own sensors read, in p.u. `core.kinds` says what each reading means, and which kinds have it."""

    tick: int  # now
    taken: int  # the tick of the reading: earlier than now on a slow or lossy channel
    omega: float
    voltage: float
    loss_share: float
    p_load: float
    q: float
    p_gen: float
    setpoint: float
    flows: NotRequired[list[list[float]]]  # [p, q] into each of the node's lines
    status: NotRequired[dict[str, Any]]  # `p_min`, `p_max` and the positions of `open` lines, while any is unusual
    p_out: NotRequired[float]
    q_out: NotRequired[float]  # also at an ideal unit that has a rating or reactive limits
    q_min: NotRequired[float]
    q_max: NotRequired[float]
    charge: NotRequired[float]
    state: NotRequired[str]
    running: NotRequired[bool]
    run: NotRequired[bool]
    wait: NotRequired[float]
    fuel: NotRequired[float]
    breaker: NotRequired[bool]
    supply: NotRequired[bool]
    supply_omega: NotRequired[float]
    supply_voltage: NotRequired[float]
    angle_gap: NotRequired[float]


LINK_COUNTS = ("sent", "dropped", "duplicated", "published", "ticks_held", "uses", "age_sum", "age_max")

encode: Callable[[Message], bytes] = msgpack.Packer().pack


def wire_size(message: Message) -> int:
    """Its bytes. The epoch, which is drawn at random, counts at its usual width, so that every run gets the same."""
    epoch = message["epoch"]
    return len(encode(message if 1 << 16 <= epoch < 1 << 32 else message | {"epoch": 1 << 16}))


def require_fit(fields: Message) -> None:
    """Raise ValueError for what the wire would not carry, so that no engine does."""
    if (size := len(encode(fields))) > MAX_FIELD_BYTES:
        raise ValueError(f"its message takes {size:,} bytes, and a link carries at most {MAX_FIELD_BYTES:,}")


def decode(payload: bytes | bytearray, limit: int = MAX_BYTES) -> Message | None:
    """The message, or None if it is oversized, malformed or of another version."""
    if len(payload) > limit:
        return None
    try:
        message = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
    if type(message) is not dict or type(message.get("tick")) is not int or type(message.get("epoch")) is not int:
        return None
    return message if type(version := message.get("v")) is int and version == VERSION else None


def newest_of(messages: Iterable[Message]) -> Message | None:
    newest = None
    for message in messages:
        if newest is None or message["tick"] > newest["tick"]:
            newest = message
    return newest


def is_whole(value: object) -> TypeGuard[int]:
    return type(value) is int


def has_numbers(message: Message, keys: Iterable[str]) -> bool:
    """Whether every key holds a finite number."""
    total = 0.0
    try:
        for key in keys:
            total += message[key]
    except (KeyError, TypeError):
        return False
    return math.isfinite(total)


def plain_number(value: Any) -> float:
    """Python's own bool, int or float for a number of any library, as it would come off the wire."""
    if type(value) is float:
        return value
    if getattr(value, "size", None) == 1:  # NumPy's, told without loading it
        value = value.item()
    if isinstance(value, int):
        return value if type(value) is bool else int(value) if abs(value) < 1 << 63 else float(value)
    if not hasattr(value, "__float__") or getattr(value, "size", 1) != 1:
        raise TypeError(f"expected one real number, not {type(value).__name__} {value!s:.40}")
    return float(value)


def is_table(value: object, rows: int, columns: int) -> bool:
    """Whether `value` is a list of `rows` lists of `columns` finite numbers."""
    try:
        return (
            type(value) is list
            and len(value) == rows
            and all(type(row) is list and len(row) == columns and math.isfinite(sum(row)) for row in value)
        )
    except TypeError:
        return False


def envelope(tick: int, epoch: int, **fields: Any) -> Message:
    return {"v": VERSION, "tick": tick, "epoch": epoch, **fields}

"""What compiled code runs in the place of the few functions that lean on a library written in C."""

from collections.abc import Callable
from typing import Any

from ....agents import sending
from ....compiler.blake2b import digest_words
from ....compiler.primitives import floats, is_a, peek, poke, size
from ....core import channel, messages
from ....plant_sim.physics.matrices import Dense, Sparse


def _same(value: Any) -> Any:
    return value


def _is_whole(value: Any) -> Any:
    return value is not None and is_a(value, "int")


def _has_keys(message: Any, keys: Any) -> bool:
    """No message on the local engine comes from a stranger."""
    return all(key in message for key in keys)


def _wire_size(message: Any) -> int:
    """As msgpack encodes a map of numbers under short keys."""
    total = 1 if len(message) < 16 else 3
    for key, value in message.items():
        total += 1 + len(key) + (5 if key == "epoch" else _number_size(value))
    return total


def _number_size(value: Any) -> int:
    if is_a(value, "float"):
        return 9
    if -32 <= value < 128:
        return 1
    magnitude = value if value >= 0 else -2 * value - 1
    return 2 if magnitude < 1 << 8 else 3 if magnitude < 1 << 16 else 5 if magnitude < 1 << 32 else 9


def _sparse_times(matrix: Sparse, vector: Any) -> Any:
    product, starts, columns, values = floats(matrix.size), matrix.starts, matrix.columns, matrix.values
    for row in range(matrix.size):
        total = 0.0
        for k in range(peek(starts, row), peek(starts, row + 1)):
            total += peek(values, k) * peek(vector, peek(columns, k))
        poke(product, row, total)
    return product


def _dense_times(matrix: Dense, vector: Any) -> Any:
    count, values = size(vector), matrix.values
    product = floats(count)
    for column in range(0, count - 3, 4):  # four at a time, since each sum waits for the store of the one before
        a, b, c, d = peek(vector, column), peek(vector, column + 1), peek(vector, column + 2), peek(vector, column + 3)
        for row in range(count):
            at = column * count + row
            total = peek(product, row) + peek(values, at) * a + peek(values, at + count) * b
            poke(product, row, total + peek(values, at + 2 * count) * c + peek(values, at + 3 * count) * d)
    for column in range(count - count % 4, count):
        for row in range(count):
            poke(product, row, peek(product, row) + peek(values, column * count + row) * peek(vector, column))
    return product


STAND_INS: dict[Any, Callable[..., Any]] = {
    channel.draws: digest_words,
    messages.plain_number: _same,
    messages.has_numbers: _has_keys,
    messages.is_whole: _is_whole,
    messages.wire_size: _wire_size,
    sending.blank: _same,
    Sparse.times: _sparse_times,
    Dense.times: _dense_times,
}
OUTSIDE = [channel.normal_quantile]

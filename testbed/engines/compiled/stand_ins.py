"""What compiled code runs in the place of the few functions that lean on a library written in C."""

import math
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from ....compiler.blake2b import digest_words, low_digests
from ....compiler.primitives import is_a, known, may_hold, peek, poke, size
from ....core import channel, messages, vectors
from ....plant_sim.physics import matrices
from ....plant_sim.physics.matrices import Dense, Sparse

COMPILED_ONLY = True
_LEAST = -(1 << 63)


def _losses(key: Any, first: int, share: float) -> int:
    return low_digests(key, first, channel.BATCH, share * 2.0**64)


def _plain_number(value: Any) -> Any:
    assert not is_a(value, "word")
    return value if is_a(value, "int, bool") and value > _LEAST else float(value)


def _is_vector(value: Any) -> Any:
    assert not is_a(value, "opaque")
    return is_a(value, "list")


def _plain_fields(fields: Any) -> Any:
    plain = {}
    for key, value in fields.items():
        plain[key] = vectors.plain_value(value)
        vectors.shape_of(plain[key])
    return plain


def _shape_of(value: Any) -> Any:
    if not is_a(value, "list"):
        return ()
    for row in value:
        assert _row_size(row) == _row_size(value[0])
    return (len(value), _row_size(value[0])) if value and _row_size(value[0]) >= 0 else (len(value),)


def _row_size(row: Any) -> int:
    if not is_a(row, "list"):
        return -1
    for entry in row:
        assert not is_a(entry, "list")
    return len(row)


def _require_fit(fields: Any) -> None:
    total = _heading_size(fields)
    for key, value in fields.items():
        total += known(_key_size, key) + _value_size(value)
    assert total <= messages.MAX_FIELD_BYTES


def _as_array(value: Any) -> Any:
    return np.array(value)


def _plain_value(value: Any) -> Any:
    """Vectors and matrices are made in different places, so that their types stay apart."""
    if not is_a(value, "list, tuple, array, view"):
        return _plain_number(value)
    if is_a(value, "list, tuple") and may_hold(value, "list, tuple, array, view"):
        return [_plain_row(row) for row in value]
    return _plain_row(value)


def _plain_row(row: Any) -> Any:
    assert is_a(row, "list, tuple") or (is_a(row, "array, view") and len(row) != 1)
    return [_plain_number(entry) for entry in row]


def _entries(value: Any) -> Any:
    if not _is_vector(value):
        return [value]
    flat = []
    for row in value:
        if _is_vector(row):
            for entry in row:
                assert not _is_vector(entry)
                flat.append(entry)
        else:
            flat.append(row)
    return flat


def _is_whole(value: Any) -> Any:
    assert not is_a(value, "opaque")
    return is_a(value, "int, word")


def _has_numbers(message: Any, keys: Any) -> bool:
    total = 0.0
    for key in keys:
        if key not in message:
            return False
        total += message[key]
    return math.isfinite(total)


def _wire_size(message: Any) -> int:
    """As msgpack encodes a map of numbers, vectors and matrices."""
    assert is_a(message["epoch"], "int")
    total = _heading_size(message)
    for key, value in message.items():
        total += known(_key_size, key) + (5 if key == "epoch" else _value_size(value))
    return total


def _value_size(value: Any) -> Any:
    if not is_a(value, "list"):
        return _number_size(value)
    total = _heading_size(value)
    for row in value:
        if is_a(row, "list"):
            total += _heading_size(row)
            for entry in row:
                total += _number_size(entry)
        else:
            total += _number_size(row)
    return total


def _heading_size(items: Any) -> int:
    return 1 if len(items) < 16 else 3 if len(items) < 1 << 16 else 5


def _key_size(key: str) -> int:
    return len(msgpack.packb(key))


def _number_size(value: Any) -> int:
    if is_a(value, "float"):
        return 9
    assert is_a(value, "int, bool")
    if -32 <= value < 128:
        return 1
    magnitude = value if value >= 0 else -2 * max(value, -1 << 32) - 1
    return 2 if magnitude < 1 << 8 else 3 if magnitude < 1 << 16 else 5 if magnitude < 1 << 32 else 9


def _sum_of_squares(vector: Any) -> Any:
    assert len(vector)
    total = 0.0
    for k in range(size(vector)):
        total += peek(vector, k) * peek(vector, k)
    return total


def _sparse_times(matrix: Sparse, vector: Any) -> Any:
    assert len(vector) == matrix.width
    product, starts, columns, values = np.zeros(matrix.size), matrix.starts, matrix.columns, matrix.values
    for pair in range(matrix.size >> 1):  # the rows of a real and an imaginary part have as many entries
        first, second, real, imaginary = peek(starts, 2 * pair), peek(starts, 2 * pair + 1), 0.0, 0.0
        for k in range(second - first):
            real += peek(values, first + k) * peek(vector, peek(columns, first + k))
            imaginary += peek(values, second + k) * peek(vector, peek(columns, second + k))
        poke(product, 2 * pair, real)
        poke(product, 2 * pair + 1, imaginary)
    return product


def _dense_times(matrix: Dense, vector: Any) -> Any:
    count, values = size(vector), matrix.values
    assert size(values) == count * count
    product = np.zeros(count)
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
    channel.losses: _losses,
    messages.plain_number: _plain_number,
    messages.has_numbers: _has_numbers,
    messages.is_whole: _is_whole,
    messages.wire_size: _wire_size,
    vectors.is_vector: _is_vector,
    vectors.plain_value: _plain_value,
    vectors.plain_fields: _plain_fields,
    vectors.shape_of: _shape_of,
    vectors.as_array: _as_array,
    messages.require_fit: _require_fit,
    vectors.entries: _entries,
    matrices.sum_of_squares: _sum_of_squares,
    Sparse.times: _sparse_times,
    Dense.times: _dense_times,
}

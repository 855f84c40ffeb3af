"""BLAKE2b, as RFC 7693 gives it, for compiled code alone: there integers wrap round at 64 bits."""

import math
from typing import Any

from .memory import SPARE
from .primitives import header, peek, size, unsigned

COMPILED_ONLY, INLINED = True, ("_compress", "_mix", "_rotated", "_word")
# fmt: off
_UNSIGNED_IV = (
    0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1,
    0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179,
)
# fmt: on
_IV = tuple(word - (word >> 63 << 64) for word in _UNSIGNED_IV)
_ORDERS = """0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d
2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0"""
_ROUNDS = tuple(tuple(int(digit, 16) for digit in order) for order in (_ORDERS.split() * 2)[:12])
_ZEROS = (0,) * 12
_START: Any = (_IV[0] ^ 0x01010040, *_IV[1:])  # for 64 bytes, with no key


def digest_words(key: Any, count: int) -> Any:
    """The digest of the key's bytes and the count's eight, as eight words. Both are little-endian."""
    state, total = _START, header(key, SPARE) + 8
    for first in range(0, total, 128):
        block = [_word(_place(key, (first >> 3) + k), count) for k in range(16)]
        state = _compress(state, block, min(first + 128, total), first + 128 >= total)
    h0, h1, h2, h3, h4, h5, h6, h7 = state
    return (
        unsigned(h0),
        unsigned(h1),
        unsigned(h2),
        unsigned(h3),
        unsigned(h4),
        unsigned(h5),
        unsigned(h6),
        unsigned(h7),
    )


def low_digests(key: Any, first: int, counts: int, limit: float) -> int:
    """A bit for each count from `first` on: whether the digest's first word is below the limit."""
    found, total = 0, header(key, SPARE) + 8
    if total > 32:
        for k in range(counts):
            found |= (digest_words(key, first + k)[0] < limit) << k
        return found
    high = math.floor(limit / 2**32)
    low = math.ceil(limit - high * 2.0**32)
    a, b, c, d = _place(key, 0), _place(key, 1), _place(key, 2), _place(key, 3)
    for k in range(counts):  # it has no branch, so LLVM takes several turns at once
        words = _word(a, first + k), _word(b, first + k), _word(c, first + k), _word(d, first + k)
        word = _compress(_START, (*words, *_ZEROS), total, True)[0]
        found |= (unsigned(word) >> 32 < high + (word & 0xFFFFFFFF < low)) << k
    return found


def _place(key: Any, index: int) -> tuple[int, int, int]:
    """The key's part of a word, and how the count reaches into it: by a factor, or by a shift."""
    bits = 8 * (header(key, SPARE) - 8 * index)  # from this word's start to the count's
    own = peek(key, index) if index < size(key) else 0
    return own, 1 << bits if 0 <= bits < 64 else 0, -bits - 1 if -64 < bits < 0 else 63


def _word(place: tuple[int, int, int], count: int) -> int:
    word: int = place[0] | count * place[1] | unsigned(unsigned(count) >> 1) >> place[2]
    return word


def _compress(h: Any, m: Any, length: int, is_last: bool) -> Any:
    a0, a1, a2, a3, b0, b1, b2, b3 = h
    c0, c1, c2, c3, d0, d1, d2, d3 = _IV
    d0, d2 = d0 ^ length, d2 ^ -1 if is_last else d2
    for s in _ROUNDS:
        a0, b0, c0, d0 = _mix(a0, b0, c0, d0, m[s[0]], m[s[1]])
        a1, b1, c1, d1 = _mix(a1, b1, c1, d1, m[s[2]], m[s[3]])
        a2, b2, c2, d2 = _mix(a2, b2, c2, d2, m[s[4]], m[s[5]])
        a3, b3, c3, d3 = _mix(a3, b3, c3, d3, m[s[6]], m[s[7]])
        a0, b1, c2, d3 = _mix(a0, b1, c2, d3, m[s[8]], m[s[9]])
        a1, b2, c3, d0 = _mix(a1, b2, c3, d0, m[s[10]], m[s[11]])
        a2, b3, c0, d1 = _mix(a2, b3, c0, d1, m[s[12]], m[s[13]])
        a3, b0, c1, d2 = _mix(a3, b0, c1, d2, m[s[14]], m[s[15]])
    first = h[0] ^ a0 ^ c0, h[1] ^ a1 ^ c1, h[2] ^ a2 ^ c2, h[3] ^ a3 ^ c3
    return *first, h[4] ^ b0 ^ d0, h[5] ^ b1 ^ d1, h[6] ^ b2 ^ d2, h[7] ^ b3 ^ d3


def _mix(a: int, b: int, c: int, d: int, x: int, y: int) -> tuple[int, int, int, int]:
    a += b + x
    d = _rotated(d ^ a, 32)
    c += d
    b = _rotated(b ^ c, 24)
    a += b + y
    d = _rotated(d ^ a, 16)
    c += d
    return a, _rotated(b ^ c, 63), c, d


def _rotated(word: int, bits: int) -> int:
    rotated: int = unsigned(word) >> bits | word << 64 - bits
    return rotated

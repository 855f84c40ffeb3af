"""BLAKE2b, as RFC 7693 gives it, for compiled code alone: there integers wrap round at 64 bits."""

from typing import Any

from .memory import SPARE
from .primitives import header, peek, size, unsigned

COMPILED_ONLY = True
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
_PLAIN_64_BYTES = 0x01010040


def digest_words(key: Any, count: int) -> Any:
    """The digest of the key's bytes and the count's eight, as eight words. Both are little-endian."""
    h0, h1, h2, h3, h4, h5, h6, h7 = _IV
    state, total = (h0 ^ _PLAIN_64_BYTES, h1, h2, h3, h4, h5, h6, h7), header(key, SPARE) + 8
    if total <= 32:  # as most are, and LLVM then leaves out the sums with zero
        words = _word(key, count, 0), _word(key, count, 1), _word(key, count, 2), _word(key, count, 3)
        state = _compress(state, (*words, *_ZEROS), total, True)
    else:
        for first in range(0, total, 128):
            block = [_word(key, count, (first >> 3) + k) for k in range(16)]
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


def _word(key: Any, count: int, place: int) -> int:
    bits = 8 * (header(key, SPARE) - 8 * place)  # from this word's start to the count's
    word: int = peek(key, place) if place < size(key) else 0
    if 0 <= bits < 64:
        word |= count << bits
    elif -64 < bits < 0:
        word |= unsigned(count) >> -bits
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

"""Parse lines that start with two plain integers, and give up on anything else.

A plain integer is below 2³¹, and has no sign and no leading zero.
"""

from typing import NamedTuple

import numpy as np

from difuser_kernels.cpu import simd
from difuser_kernels.cpu.compiling import inlined, int64, kernel, uint64
from difuser_kernels.cpu.frontier import frozen
from difuser_kernels.edges import MAX_VERTICES

DELIMITER, COMMENT, FURTHER = 1, 2, 4
"""What a byte may be: a delimiter, the start of a comment line, or part of a further cell."""

_FEED, _RETURN, _ZERO = b"\n\r0"
_LONGEST_REST = 4096  # of a comment, or of a line's further cells
_BATCH = 512  # short lines
_EACH_BYTE = 0x0101010101010101


class Grammar(NamedTuple):
    kinds: np.ndarray  # uint8[256]
    further: int  # the cells after the first two

    @classmethod
    def of(cls, delimiters: bytes, comments: bytes, further: int) -> "Grammar":
        kinds = np.zeros(256, dtype=np.uint8)
        kinds[list(b"0123456789.-:")] = FURTHER
        kinds[list(comments)] = COMMENT
        kinds[list(delimiters)] = DELIMITER
        return cls(kinds, further)


def parse_pairs(lines: np.ndarray, grammar: Grammar) -> tuple[np.ndarray, np.ndarray] | None:
    """The int32 first and second cells of some whole lines (uint8), unless anything is odd."""
    if not len(lines) or lines[-1] != _FEED:
        return None
    firsts, seconds = (np.empty(len(lines) // 4 + 1, dtype=np.int32) for _ in range(2))
    count = _parse(
        frozen(lines, np.uint8), grammar, firsts, seconds, np.empty((2, _BATCH), np.uint64)
    )
    for column in firsts, seconds:
        column.resize(max(count, 0), refcheck=False)
    return None if count < 0 else (firsts, seconds)


@kernel
def _parse(
    lines: np.ndarray, grammar: Grammar, firsts: np.ndarray, seconds: np.ndarray, words: np.ndarray
) -> int:
    """Return how many rows there are, or -1. The last byte is a line feed, which ends any scan."""
    at = count = 0
    while at < len(lines):
        if not grammar.further:
            at, found = _short_lines(lines, grammar, at, words)
            for row in range(uint64(found)):
                firsts[uint64(count) + row] = _value(words[0, row])
            for row in range(uint64(found)):
                seconds[uint64(count) + row] = _value(words[1, row])
            count += found
        first, end = _integer(lines, at)
        if end > at:
            if first < 0 or grammar.kinds[lines[uint64(end)]] != DELIMITER:
                return -1
            second, at = _integer(lines, end + 1)
            if second < 0:
                return -1
            firsts[uint64(count)], seconds[uint64(count)], count = first, second, count + 1
            if grammar.further:
                at = _after_further_cells(lines, grammar, at)
        elif grammar.kinds[lines[uint64(at)]] == COMMENT:
            at = _after_comment(lines, at)
        if at < 0:
            return -1
        if lines[uint64(at)] != _FEED:
            if lines[uint64(at)] != _RETURN or lines[uint64(at + 1)] != _FEED:
                return -1
            at += 1
        at += 1
    return count


@inlined
def _short_lines(
    lines: np.ndarray, grammar: Grammar, at: int, words: np.ndarray
) -> tuple[int, int]:
    """Take lines of two cells with up to eight digits, but never the last one.

    Each cell's bytes go to the high end of a word. Return the next place and the lines taken.
    """
    found = 0
    while found < _BATCH and at + 32 < len(lines):
        others = ((simd.load(lines, at, 32) ^ _ZERO) > 9) | uint64(3 << 32)
        middle, end = simd.lowest_bit(others), simd.lowest_bit(others & others - uint64(1))
        first, second = middle, end - middle - 1
        if uint64(first - 1 | second - 1) > 7:
            break
        if grammar.kinds[lines[uint64(at + middle)]] != DELIMITER:
            break
        if lines[uint64(at + end)] != _FEED:
            if lines[uint64(at + end)] != _RETURN or lines[uint64(at + end + 1)] != _FEED:
                break
            end += 1
        if lines[uint64(at)] == _ZERO or lines[uint64(at + middle + 1)] == _ZERO:
            break
        words[0, uint64(found)] = simd.word_at(lines, at) << uint64(64 - 8 * first)
        words[1, uint64(found)] = simd.word_at(lines, at + middle + 1) << uint64(64 - 8 * second)
        at, found = at + end + 1, found + 1
    return at, found


@inlined
def _value(word: int) -> int:
    """The number whose digits are the low halves of a word's bytes, with the highest first."""
    word &= uint64(0x0F * _EACH_BYTE)
    word = (word * uint64(10) + (word >> uint64(8))) & uint64(0x00FF00FF00FF00FF)
    word = (word * uint64(100) + (word >> uint64(16))) & uint64(0x0000FFFF0000FFFF)
    return int64((word * uint64(10_000) + (word >> uint64(32))) & uint64(0xFFFFFFFF))


@inlined
def _integer(lines: np.ndarray, start: int) -> tuple[int, int]:
    """The plain integer that starts here, or -1; and where its digits end."""
    value, end = 0, start
    if start + 8 < len(lines):  # Take up to eight digits at once, as bytes of one word.
        word = simd.word_at(lines, start) ^ uint64(_ZERO * _EACH_BYTE)
        others = (word | word + uint64(0x76 * _EACH_BYTE)) & uint64(0x80 * _EACH_BYTE)
        digits = simd.lowest_bit(others) >> 3 if others else 8
        if not digits:
            return -1, start
        value, end = _value(word << uint64(64 - 8 * digits)), end + digits
    while uint64(int64(lines[uint64(end)]) - _ZERO) < 10 and value <= MAX_VERTICES:
        value, end = 10 * value + int64(lines[uint64(end)]) - _ZERO, end + 1
    is_padded = (lines[uint64(start)] == _ZERO) & (end > start + 1)
    return -1 if is_padded | (end == start) | (value > MAX_VERTICES) else value, end


@inlined
def _after_further_cells(lines: np.ndarray, grammar: Grammar, at: int) -> int:
    first = at
    for _ in range(grammar.further):
        if grammar.kinds[lines[uint64(at)]] != DELIMITER:
            return -1
        at = start = at + 1
        while grammar.kinds[lines[uint64(at)]] == FURTHER:
            at += 1
        if at == start or at - first > _LONGEST_REST:
            return -1
    return at


@inlined
def _after_comment(lines: np.ndarray, start: int) -> int:
    at = start
    while lines[uint64(at)] != _FEED and lines[uint64(at)] != _RETURN:
        at += 1
    return at if at - start <= _LONGEST_REST else -1

"""Whole columns of numbers as text: what `str` gives for each, several times as fast.

A column's text is a matrix of bytes with a row for each number. Zero bytes are gaps in it, so that
every digit has a fixed place, and rows are closed up only when they have been joined.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Booleans, Floats, Integers

Text = NDArray[np.uint8]

# Python writes smaller numbers with an exponent. Below the largest, a power of two has at most 15
# digits, so that it does not matter that its neighbours lie at different distances.
_SMALLEST, _LARGEST = 1e-4, 1e15
_DIGITS = 17  # They tell any two doubles apart.
_MOST_PLACES = _DIGITS + 3  # Those of 0.000…
_GROUP = 10_000  # Four digits are looked up at once, as one 32-bit word.
_NO_LEADING, _NO_TRAILING = _GROUP, 2 * _GROUP  # Where those words begin.
_FIRST_DECADE = -4
_DECADES = np.array([float(f"1e{k}") for k in range(_FIRST_DECADE, _MOST_PLACES + 1)])
_WHOLE_POWERS = 10 ** np.minimum(np.arange(_MOST_PLACES + 1), _DIGITS + 1)


def lines_of(columns: Sequence[NDArray[Any]]) -> str:
    """A line for each row, with commas between its cells."""
    comma = np.full((len(columns[0]), 1), ord(","), np.uint8)
    text = np.hstack([part for column in columns for part in (_text_of(column), comma)])
    text[:, -1] = ord("\n")
    return text.tobytes().translate(None, b"\0").decode("ascii")


def _text_of(column: NDArray[Any]) -> Text:
    if column.dtype.kind not in "iuf" or column.itemsize > 8:
        return _one_by_one(column)
    with np.errstate(invalid="ignore"):  # Of signalling NaNs.
        values = column.astype(float)
    sizes: Floats = np.abs(values)
    usual = (sizes < _LARGEST) & ((sizes >= _SMALLEST) | (sizes == 0))
    sizes[~usual] = 0
    whole = sizes.astype(np.int64)
    parts = [_marks("-", np.signbit(values)), _whole_digits(whole)]
    if column.dtype.kind == "f":
        digits, places = _shortest(sizes)
        parts += [_marks(".", usual), _decimals(digits - whole * _WHOLE_POWERS[places], places)]
    text = np.hstack(parts)
    if not usual.all():
        rare = _one_by_one(column[~usual])
        text = np.pad(text, ((0, 0), (0, max(rare.shape[1] - text.shape[1], 0))))
        text[~usual] = 0
        text[~usual, : rare.shape[1]] = rare
    return text


def _one_by_one(column: NDArray[Any]) -> Text:
    return np.array([str(value) for value in column.tolist()], bytes)[:, None].view(np.uint8)


def _marks(mark: str, where: Booleans) -> Text:
    return (where * np.uint8(ord(mark)))[:, None]


def _shortest(sizes: Floats) -> tuple[Integers, Integers]:
    """The roundest 17 digits that read back as each number, and how many follow the point."""
    exponent = np.frexp(np.maximum(sizes, _SMALLEST))[1]
    decade = np.floor(exponent * math.log10(2)).astype(np.int64)  # Or the one below.
    decade -= sizes < _DECADES.take(decade - _FIRST_DECADE)
    places = np.minimum(_DIGITS - 1 - decade, _MOST_PLACES)
    scale = _DECADES.take(places - _FIRST_DECADE)
    high, low = _exact_product(sizes, scale)
    nearest = high.astype(np.int64) + np.rint(low).astype(np.int64)
    excess = low - np.rint(low)
    # Whatever is nearer than half the way to the next double reads back as this one. That is at
    # most 11 units, so the one multiple of 100 in reach is also any rounder number in reach.
    reach = np.ldexp(scale, exponent - 54)
    digits = nearest
    for step in (10, 100):
        steps = nearest // step
        beyond = (nearest - steps * step) + excess
        up = (beyond > step / 2) | ((beyond == step / 2) & (steps & 1 == 1))
        digits = digits + (abs(beyond - up * step) < reach) * ((steps + up) * step - digits)
    return digits, places


def _exact_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Dekker's: the rounded product, and what the rounding left out."""

    def halves(x: Floats) -> tuple[Floats, Floats]:
        spread = x * (2**27 + 1)
        high = spread - (spread - x)
        return high, x - high

    (a_high, a_low), (b_high, b_low), product = halves(a), halves(b), a * b
    return product, (a_high * b_high - product + a_high * b_low + a_low * b_high) + a_low * b_low


def _whole_digits(numbers: Integers) -> Text:
    words = np.empty((len(numbers), -(-len(str(numbers.max())) // 4)), np.uint32)
    for word in words.T[::-1]:
        higher = numbers // _GROUP
        group, numbers = numbers - higher * _GROUP, higher
        word[:] = _words().take(group + (higher == 0) * _NO_LEADING)
    text = words.view(np.uint8)
    text[:, -1] |= ord("0")
    return text


def _decimals(numbers: Integers, places: Integers) -> Text:
    """Each in so many places, less its trailing zeros. The first place is always written."""
    words = np.empty((len(numbers), _MOST_PLACES // 4), np.uint32)
    zeros_follow = np.ones(len(numbers), bool)
    for word in words.T[::-1]:
        higher = numbers // _GROUP
        group, numbers = numbers - higher * _GROUP, higher
        word[:] = _words().take(group + zeros_follow * _NO_TRAILING)
        zeros_follow &= group == 0
    text = words.view(np.uint8)
    text[zeros_follow, -1] = ord("0")
    used = np.tri(_MOST_PLACES + 1, _MOST_PLACES, -1, np.uint8)[:, ::-1]
    return text * used.take(places, axis=0)


@cache
def _words() -> NDArray[np.uint32]:
    """Each group's four digits: all of them, less the leading zeros, and less the trailing ones."""
    groups, powers = np.arange(_GROUP)[:, None], np.array([1000, 100, 10, 1])
    digits = (groups // powers % 10 + ord("0")).astype(np.uint8)
    shown = True, groups >= powers, groups % (10 * powers) > 0
    return np.vstack([digits * where for where in shown]).view(np.uint32).ravel()

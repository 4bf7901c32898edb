"""Conditions on columns, such as "x_err < 30 nm". They are parsed, and never run as code."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ...base.arrays import Booleans
from ...base.errors import InputError
from ...base.flags import Flag
from ...io.text import plain
from .measures import Measures

_SIGNS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_SIGN = re.compile(f"({'|'.join(_SIGNS)})")
_FLAGS = re.compile(r"(?i)flags\s+(has|lacks)\s+(.+)")
_NUMBER_FIRST = re.compile(r"[-+]?\.?\d")
_TRUTHS = {"true": "1", "false": "0"}


def rows_where(measures: Measures, conditions: str | Sequence[str]) -> Booleans:
    """Those that meet them all. A missing value meets none."""
    listed = conditions if isinstance(conditions, list | tuple) else [conditions]
    met = np.ones(len(measures.table), bool)
    for condition in listed:
        if not isinstance(condition, str):
            raise InputError(f"where takes text such as 'flux > 500', not {condition!r:.60}")
        try:
            met &= _meeting(measures, condition.strip())
        except InputError as error:
            raise InputError(f"the condition {condition!r}: {error}") from None
    return met


def _meeting(measures: Measures, condition: str) -> Booleans:
    if flags := _FLAGS.fullmatch(condition):
        return _flagged(measures, flags[2], wanted=flags[1].lower() == "has")
    match [part.strip().strip("'\"") for part in _SIGN.split(condition)]:
        case [value, sign, word] if _is_value(measures, value):
            return _compared(measures, word, _mirrored(sign), value)
        case [word, sign, value]:
            return _compared(measures, word, sign, value)
        case [low, first, word, second, high] if _is_value(measures, low):
            above = _compared(measures, word, _mirrored(first), low)
            return above & _compared(measures, word, second, high)
    raise InputError(
        "it must be like 'flux > 500', '-200 < z < 200' or 'flags lacks EDGE'; "
        "give several conditions one by one"
    )


def _is_value(measures: Measures, word: str) -> bool:
    return word not in measures.table.colnames and bool(_NUMBER_FIRST.match(plain(word)))


def _mirrored(sign: str) -> str:
    return sign.translate(str.maketrans("<>", "><"))


def _compared(measures: Measures, word: str, sign: str, value: str) -> Booleans:
    compare, name = _SIGNS[sign], measures.name_of(word)
    column = measures.table[name]
    kind = np.asarray(column).dtype
    if kind.kind in "OSU" and column.ndim == 1:
        if compare not in (operator.eq, operator.ne):
            raise InputError(f"column {name!r} holds text, which takes only == and !=")
        return np.asarray(compare(np.asarray(column).astype(str), value) & ~np.ma.getmask(column))
    numbers = measures.numbers(name)
    value = _TRUTHS.get(value.lower(), plain(value))
    bound = measures.amount("the value", value, measures.unit_of(name))
    if kind.kind == "f":  # As it would be stored, so that 0.9 in single precision is not under 0.9.
        bound = float(kind.type(bound))
    return np.asarray(compare(numbers, bound) & ~np.isnan(numbers))


def _flagged(measures: Measures, listed: str, wanted: bool) -> Booleans:
    """The rows with any of the flags, or with none."""
    names = re.findall(r"[^\s,|]+", listed.upper())
    if not names or not set(names) <= set(Flag.__members__):
        raise InputError(f"the flags are {', '.join(Flag.__members__)}")
    bits = int(reduce(operator.or_, (Flag[name] for name in names)))
    flags = measures.numbers("flags")
    raised = np.nan_to_num(flags).astype(np.int64) & bits > 0
    return np.asarray((raised == wanted) & ~np.isnan(flags))

"""The model behind a PSF as JSON and named arrays, and back.

The fields of the dataclasses and their annotations are the schema, so a new field needs nothing
here. A description that lacks one gets its default.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.errors import InputError
from .masks import CLEAR, FLAT, Cells
from .zernike import checked_zernikes

# Up to here an array is as easily read in the text, like the five sizes of a Zernike's patterns.
_MOST_INLINE = 16


def describe(value: Any, name: str, arrays: dict[str, NDArray[Any]]) -> Any:
    """What JSON can hold. A large array goes into `arrays`, and its key stands in its place."""
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        # A subclass that adds only methods, as `Microscope` does, is stored as its base.
        kind = next(k for k in reversed(type(value).__mro__) if is_dataclass(k))
        return {"kind": kind.__name__} | describe(parts, name, arrays)
    if isinstance(value, Mapping):
        return {str(key): describe(part, f"{name}.{key}", arrays) for key, part in value.items()}
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray) and value.size > _MOST_INLINE:
        arrays[name.upper()] = value
        return name.upper()
    return np.asarray(value).tolist()


def restore(kind: Any, value: Any, name: str, arrays: Mapping[str, NDArray[Any]]) -> Any:
    """The value of this annotation that `describe` was given. Nothing in the text is trusted."""
    kinds = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    if value is None and NoneType in kinds:
        return None
    if is_dataclass(kind := kinds[0]):
        return _record(kinds, _mapping(name, value), name, arrays)
    if get_origin(kind) is Mapping:
        terms = {int(index): part for index, part in _mapping(name, value).items()}
        checked_zernikes(dict.fromkeys(terms, 0))
        return {j: restore(get_args(kind)[1], terms[j], f"{name}.{j}", arrays) for j in terms}
    if get_origin(kind) is tuple:
        parts = zip(get_args(kind), checks.pair(name, value), strict=True)
        return tuple(restore(*part, name, arrays) for part in parts)
    if kind is bool:
        if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r:.60}")
        return value
    if kind in (int, float):
        return checks.count(name, value) if kind is int else checks.number(name, value)
    if isinstance(value, str) and value not in arrays:
        raise InputError(f"it is cut short: the array {value:.60} is missing")
    array = checks.finite_array(name, arrays[value] if isinstance(value, str) else value)
    return array.astype(array.dtype.newbyteorder("="))


def _record(
    kinds: tuple[Any, ...], parts: dict[str, Any], name: str, arrays: Mapping[str, NDArray[Any]]
) -> Any:
    known = {kind.__name__: kind for kind in kinds if kind is not NoneType}
    kind = known[checks.choice(f"{name}.kind", parts.pop("kind", None), known)]
    hints = get_type_hints(kind)
    if unknown := parts.keys() - {field.name for field in fields(kind)}:
        raise InputError(f"it has {name}.{min(unknown):.60}, which needs a newer rotloc")
    parts = {key: restore(hints[key], part, f"{name}.{key}", arrays) for key, part in parts.items()}
    if kind is Cells:
        cells = Cells.of(name, parts["values"])
        # The plain ones are known by their identity.
        return next((c for c in (FLAT, CLEAR) if np.array_equal(c.values, cells.values)), cells)
    return kind(**parts)


def _mapping(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a mapping, not {value!r:.60}")
    return dict(value)

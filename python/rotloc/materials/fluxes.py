"""A table's fluxes in each channel, with their errors, and the objects that its rows measure."""

from dataclasses import dataclass
from functools import partial
from itertools import combinations, count, takewhile
from typing import Any

import numpy as np
from astropy.table import Table

from ..base.arrays import Booleans, Floats, Integers
from ..base.errors import InputError
from ..base.tables import JOINT_FIT, columns_of, has_column, tracks_of

_ROUNDING = 1e-3  # Of correlations and shares in a table that has been through a spreadsheet.


@dataclass(frozen=True)
class Fluxes:
    """Arrays are (row, flux). Channels that share a flux have become one."""

    values: Floats
    """0 where they are not measured."""
    errors: Floats
    """1 where they are not measured."""
    measured: Booleans
    correlations: Floats
    merging: Floats
    """As (channel, flux): 1 where a channel is part of a flux."""
    channels: list[str]

    @classmethod
    def of(cls, table: Table) -> "Fluxes":
        if (values := channel_fluxes(table)) is None:
            raise InputError(
                "the table has no columns flux_0 and flux_1: materials are told apart by the "
                "fluxes that a Localizer finds in several channels"
            )
        number = values.shape[1]
        errors = np.column_stack([_column(table, f"flux_{k}_err") for k in range(number)])
        measured = np.isfinite(values) & np.isfinite(errors)
        if len(bad := np.argwhere(measured & (errors <= 0))):
            raise InputError(f"flux_{bad[0, 1]}_err is not positive in row {bad[0, 0] + 1}")
        both = measured[:, :, None] & measured[:, None]
        correlations = _correlations(table, both)

        alike = ((correlations > 1 - _ROUNDING) | ~both).all(axis=0) & both.any(axis=0)
        firsts, flux = np.unique(
            (alike | np.eye(number, dtype=bool)).argmax(0), return_inverse=True
        )
        if len(firsts) == 1:
            raise InputError("the channels share one flux, so they tell nothing of materials")
        merging = np.eye(len(firsts))[flux]
        values, errors = (np.where(measured, each, 0) @ merging for each in (values, errors))
        measured = ~measured @ merging == 0
        both = measured[:, :, None] & measured[:, None]
        names = table.meta.get("channels")
        named = isinstance(names, list | tuple) and len(names) == number
        return cls(
            np.where(measured, values, 0),
            np.where(measured, errors, 1),
            measured,
            _definite(np.where(both, correlations[:, firsts][:, :, firsts], np.eye(len(firsts)))),
            merging,
            [str(name) for name in (names if named else range(number))],
        )


@dataclass(frozen=True)
class Objects:
    """A track is one object, and so is any row in none."""

    of_row: Integers
    weights: Floats
    """How much of an independent measurement each row is."""

    @classmethod
    def of(cls, table: Table, fluxes: Fluxes, tracks: bool) -> "Objects":
        rows = np.arange(len(table))
        if not tracks or "track" not in table.colnames:
            return cls(rows, np.ones(len(rows)))
        labels = tracks_of("the table", table)
        objects = np.unique(np.where(labels < 0, ~rows, labels), return_inverse=True)[1]
        if JOINT_FIT not in table.colnames:
            return cls(objects, np.ones(len(rows)))
        keys = np.column_stack([objects, columns_of("the table", table, [JOINT_FIT])])
        _, firsts, fits, sizes = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True, axis=0
        )
        # A fit's rows repeat one measurement, unless it has found each frame's own colour.
        repeated = np.bincount(fits, _differ_in_colour(fluxes, firsts[fits])) == 0
        # Its windows overlap by half, so a track of several fits has used each frame twice.
        uses = np.minimum(np.bincount(objects[firsts]), 2)[objects]
        return cls(objects, 1 / np.where(repeated[fits], sizes[fits] * uses, 1))

    def total(self, values: Floats) -> Floats:
        """Over each object's rows, which are along the first axis."""
        totals = np.zeros((self.of_row.max(initial=-1) + 1, *values.shape[1:]))
        np.add.at(totals, self.of_row, (values.T * self.weights).T)
        return totals


def channel_fluxes(table: Any) -> Floats | None:
    """As (row, channel), with NaN where one was not measured. None without several channels."""
    names = list(takewhile(partial(has_column, table), map("flux_{}".format, count())))
    return np.column_stack([_column(table, name) for name in names]) if len(names) > 1 else None


def _differ_in_colour(fluxes: Fluxes, others: Integers) -> Booleans:
    both = fluxes.measured & fluxes.measured[others]
    ours, theirs = fluxes.values * both, fluxes.values[others] * both
    our_total, their_total = ours.sum(axis=1), theirs.sum(axis=1)
    apart = abs(ours.T * their_total - theirs.T * our_total).max(axis=0)
    return np.asarray(apart > _ROUNDING * abs(our_total * their_total))


def _column(table: Any, name: str) -> Floats:
    """With NaN where a value is missing."""
    if not has_column(table, name):
        raise InputError(f"the table has no column {name!r}, without which fluxes prove nothing")
    if (values := np.ma.asarray(table[name])).dtype.kind not in "iuf" or values.ndim > 1:
        raise InputError(f"column {name!r} of the table does not hold numbers")
    return np.asarray(np.ma.filled(values.astype(float), np.nan))


def _correlations(table: Table, both: Booleans) -> Floats:
    """Errors are independent where the table does not say otherwise."""
    matrices = np.tile(np.eye(both.shape[1]), (len(both), 1, 1))
    for i, j in combinations(range(both.shape[1]), 2):
        if (name := f"flux_{i}_{j}_corr") in table.colnames:
            values = np.where(both[:, i, j], _column(table, name), 0)
            if len(bad := np.flatnonzero(~(abs(values) <= 1 + _ROUNDING))):
                raise InputError(f"{name} is not between -1 and 1 in row {bad[0] + 1}")
            matrices[:, i, j] = matrices[:, j, i] = values
    return matrices


def _definite(correlations: Floats) -> Floats:
    """No combination of fluxes is known better than the rounding of their correlations."""
    values, vectors = np.linalg.eigh(correlations)
    if len(bad := np.flatnonzero(values[:, 0] < -values.shape[1] * _ROUNDING)):
        raise InputError(
            f"the correlations of the fluxes in row {bad[0] + 1} contradict each other"
        )
    return np.asarray(vectors * np.maximum(values, _ROUNDING)[:, None] @ vectors.mT)

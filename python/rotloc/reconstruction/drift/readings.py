"""What the sample's structure says of each frame's position, given a path that is nearly right.

A row is compared only with rows of distant times: a molecule that lasts or flickers would vouch for
itself, and hide a slow drift. Nothing is assumed of the structure or the errors: how the rows'
pulls answer a shift, and how they scatter, are both measured.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import Booleans, Floats, Integers
from ..rows import Rows
from .cells import block_numbers, cell_keys
from .density import Density

_FOLDS = 8  # Stretches of the movie.
_SPELLS = 4  # In each fold. A molecule that flickers mostly does so within one.
_PROBES = 12_000  # Rows. They give a slope to a few percent.
_DAMPING = 0.25  # A fold that is off pulls the others too, so its mean pull overstates that.
_CLEAR = 6.0  # Standard errors of a slope that is no accident, though a pair counts twice.


@dataclass(frozen=True)
class Readings:
    """Along directions that are fixed about independently. Those that are free have precision 0."""

    directions: Floats
    """Each row is a unit step, in the table's units."""
    shifts: Floats
    """As (frame, direction): what is to be added to the path."""
    precisions: Floats
    stiffness: Floats
    """Of each direction: the pull that a shift of a kernel width gives to a row."""
    unmatched: Booleans
    """Frames whose rows mostly miss the structure, and give no reading."""
    discord: Floats
    """Along each direction: how far the paths of the field's parts differ, if they clearly do."""


class Comparison:
    """Rows, less a path, set against each other through a kernel of given widths."""

    def __init__(
        self, rows: Rows, firsts: Integers, weights: Floats, scored: Booleans, widths: Floats
    ) -> None:
        """All rows show the structure, and the `scored` ones are compared with it.

        Each belongs to the time and the place of its molecule's first row, which `firsts` names.
        """
        self._points, self._frames, self._widths = rows.points / widths, rows.frames, widths
        self._firsts, self._weights, self._scored = firsts, weights, scored
        self._spells = block_numbers(rows, _FOLDS * _SPELLS)[firsts]
        self._folds = self._spells // _SPELLS

    def merit(self) -> float:
        """The log of an early row's information, given the late ones: lateral, and in depth."""
        middle = _FOLDS // 2
        if not (
            pair := self._against(self._folds < middle - 1, self._folds >= middle, _PROBES // 4)
        ):
            return -np.inf
        probes, density = pair
        weights, points = self._weights[probes], self._points[probes]
        slopes = np.einsum("n,naa->na", weights, density.slopes(points))
        scatter = np.square(weights[:, None] * density.pulls(points).offsets).sum(0)
        signal = (slopes.sum(0).clip(0) ** 2 - 9 * np.square(slopes).sum(0)).clip(0)  # Less chance.
        information = signal / (scatter + 1e-30) / len(probes) * self._scored.mean()
        # An axis that is free has the same trifle at any widths, and does not hide the others.
        information = (information + 1e-4 / self._points.var(0).clip(1e-30)) / self._widths**2
        return float(np.log(information[:2].sum()) + np.log(information[2:]).sum() / 2)

    def readings(self, frames: int) -> Readings:
        pulls, shares = np.zeros(self._points.shape), np.zeros(len(self._points))
        axes = len(self._widths)
        slopes, probed = [np.zeros((0, axes, axes))], 1e-30
        for fold in range(_FOLDS):
            within, far = self._folds == fold, abs(self._folds - fold) > 1
            if not (pair := self._against(within, far, _PROBES // _FOLDS)):
                continue
            (probes, density), own = pair, np.flatnonzero(within & self._scored)
            found, weights = density.pulls(self._points[own]), self._weights[own]
            pulls[own], shares[own] = found.offsets * weights[:, None], found.shares * weights
            mean = pulls[own].sum(0) / (shares[own].sum() + 1e-30)
            pulls[own] -= _DAMPING * np.outer(shares[own], mean)
            each = density.slopes(self._points[probes]) * self._weights[probes, None, None]
            clumps = np.unique(self._places[2][probes], return_inverse=True)[1]
            slopes.append(_sums(clumps, each.reshape(len(probes), -1)).reshape(-1, axes, axes))
            probed += shares[probes].sum()

        directions, stiffness, shift_of = _directions(np.concatenate(slopes) / probed)
        shifts = pulls @ shift_of
        noise = self._noise(shifts, shares)
        if _correlated(noise):
            directions, stiffness, shift_of = _directions(np.concatenate(slopes) / probed, True)
            shifts = pulls @ shift_of
            noise = self._noise(shifts, shares)
        sums = _sums(self._frames, shifts, frames)
        variances = np.where(np.diag(noise) > 0, np.diag(noise), np.inf)
        present = np.bincount(self._frames, self._weights * self._scored, frames)
        hits = np.bincount(self._frames, shares, frames)
        unmatched = _unmatched(hits, present, np.bincount(self._frames, self._scored, frames))
        return Readings(
            directions * self._widths,
            sums / np.where(hits > 0, hits, 1)[:, None],
            (hits * ~unmatched)[:, None] / variances / self._excess(shifts, shares, frames),
            stiffness,
            unmatched,
            self._discord(shifts, shares),
        )

    def _against(
        self, own: Booleans, others: Booleans, most: int
    ) -> tuple[Integers, Density] | None:
        """A sample of some scored rows, and the structure that other rows show."""
        rows = np.flatnonzero(own & self._scored)
        if not (len(rows) and others.any()):
            return None
        probes = rows[:: len(rows) // most + 1]
        return probes, Density(self._points[others], self._weights[others], self._points[probes])

    @cached_property
    def _places(self) -> tuple[Integers, Integers, Integers]:
        keys = cell_keys(np.column_stack([self._points[self._firsts, :2] / 4, self._spells]))
        return np.unique(keys, return_index=True, return_inverse=True)

    def _clumps(self, shifts: Floats, shares: Floats) -> tuple[Floats, Floats, Integers]:
        """The rows' shifts less their spell's, the sums of those in each clump, and a row of it.

        A clump is the rows of one place and spell. They may be one molecule, and share its offset.
        """
        spells = self._spells
        common = _sums(spells, shifts) / (np.bincount(spells, shares)[:, None] + 1e-30)
        own = shifts - shares[:, None] * common[spells]
        _, members, clumps = self._places
        return own, _sums(clumps, own), members

    def _noise(self, shifts: Floats, shares: Floats) -> Floats:
        """The covariance of a frame's shift, times its shares."""
        own, sums, _ = self._clumps(shifts, shares)
        grouped, single = sums.T @ sums, own.T @ own
        noise = grouped + np.diag((np.diag(single) - np.diag(grouped)).clip(0))
        return np.asarray(noise / (shares.sum() + 1e-30))

    def _excess(self, shifts: Floats, shares: Floats, frames: int) -> Floats:
        """In each frame: how much noisier than usual its fold is, as while molecules crowd."""
        _, sums, members = self._clumps(shifts, shares)
        folds = self._folds
        squares = _sums(folds[members], sums**2)
        usual = np.outer(np.bincount(folds, shares), squares.sum(0))
        ratios = squares * shares.sum() / (usual + 1e-300)
        at = np.searchsorted(self._frames, np.arange(frames)).clip(0, len(folds) - 1)
        return np.asarray(ratios.clip(1)[np.maximum.accumulate(folds)[at]])

    def _discord(self, shifts: Floats, shares: Floats) -> Floats:
        """Among the quarters of the field, over the folds."""
        _, sums, members = self._clumps(shifts, shares)
        quarters = (self._points[:, :2] > np.median(self._points[:, :2], axis=0)) @ (1, 2)
        parts = self._folds * 4 + quarters
        totals, variances = _sums(parts[members], sums), _sums(parts[members], sums**2) + 1e-30
        masses = np.bincount(parts, shares)[: len(totals), None] + 1e-30
        excess = ((totals**2 - variances) / masses).sum(0).clip(0) / masses.sum()
        # Chance gives a mean χ² of 1 ± 0.2, and the other folds' noise adds a third.
        return np.asarray(np.sqrt(excess) * ((totals**2 / variances).mean(0) > 3))


def _unmatched(hits: Any, weights: Any, counts: Any) -> Booleans:
    """Frames round which rows lie on the structure less than half as often as usual."""
    if not hits.any():
        return np.zeros(len(hits), bool)
    # Enough rows for some 50 molecules on the structure, whose number chance does not halve.
    rows = 250 * weights.sum() / hits.sum()
    before = np.append(0, np.cumsum(counts))
    first, last = (np.searchsorted(before[:-1], before[:-1] + n) for n in (-rows / 2, rows / 2))
    part, whole = (np.append(0, np.cumsum(each)) for each in (hits, weights))
    local = (part[last] - part[first]) / (whole[last] - whole[first] + 1e-30)
    low = np.append(0, np.cumsum((local < np.median(local[counts > 0]) / 2) & (counts > 0)))
    return np.asarray((low[last] > low[first]) & (counts > 0))


def _sums(groups: Integers, values: Floats, least: int = 0) -> Floats:
    return np.column_stack([np.bincount(groups, column, least) for column in values.T])


def _directions(slopes: Floats, turned: bool = False) -> tuple[Floats, Floats, Floats]:
    """Directions, their stiffness, and what turns a pull into shifts along them.

    They are the table's axes if all are fixed, and otherwise the slope's own.
    """
    slope = slopes.sum(0)
    stiffness, vectors = np.linalg.eigh((slope + slope.T) / 2)
    each = np.einsum("nab,ak,bk->nk", slopes, vectors, vectors)
    fixed = stiffness > _CLEAR * np.sqrt(np.square(each).sum(0)) + 1e-9
    if fixed.all() and not turned:
        return np.eye(len(slope)), np.diag(slope), np.linalg.inv(slope).T
    return vectors.T, stiffness * fixed, vectors * fixed / np.where(fixed, stiffness, 1)


def _correlated(covariance: Floats) -> bool:
    """Whether smoothing each axis by itself would blur a direction that is well known."""
    spreads = np.sqrt(np.diag(covariance))
    return bool((abs(np.triu(covariance, 1)) > 0.6 * np.outer(spreads, spreads)).any())

"""Scoring found sources against true ones."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy.table import Table
from scipy.spatial import cKDTree

from ..base import checks
from ..base.arrays import Booleans, Floats, Integers
from ..base.assignment import assign
from ..base.tables import frames_of, has_column, tracks_of
from .colours import channel_flux_errors, materials_right
from .identity import identity_f1, identity_switches
from .units import common_fluxes, common_positions

RULES = ("distance", "paper")


@dataclass(frozen=True, kw_only=True)
class Score:
    """Rates are shares from 0 to 1. Errors are over the matched sources, and NaN without any."""

    true: int
    found: int
    matched: int
    recall: float
    precision: float
    jaccard: float
    lateral_rmse: float
    axial_rmse: float
    flux_error: float
    """The median of |found − true| / true."""
    idf1: float | None = None
    """If both tables have tracks: the share of sources that are in their object's one track."""
    switches: int | None = None
    """Likewise, how often an object passes from one track to another."""
    materials_right: float | None = None
    """If both tables have materials: the share of the matched sources that are named rightly."""
    channel_flux_errors: tuple[float, ...] = ()
    """If both have channels: for each, the median of |found − true| over the true total flux."""
    matches: Table = field(repr=False, compare=False)
    """Each match's rows in the two tables, its dx, dy and dz, and its relative flux error."""

    @property
    def f1(self) -> float:
        total = self.recall + self.precision
        return 2 * self.recall * self.precision / total if total else 0.0

    def __str__(self) -> str:
        text = (
            f"matched       {self.matched} of {self.true} true and {self.found} found\n"
            f"recall        {self.recall:.2%}\n"
            f"precision     {self.precision:.2%}\n"
            f"Jaccard       {self.jaccard:.2%}\n"
            f"lateral RMSE  {self.lateral_rmse:.3g}\n"
            f"axial RMSE    {self.axial_rmse:.3g}\n"
            f"flux error    {self.flux_error:.2%}"
        )
        if self.channel_flux_errors:
            text += "\n  by channel  " + ", ".join(f"{e:.2%}" for e in self.channel_flux_errors)
        if self.materials_right is not None:
            text += f"\nmaterials     {self.materials_right:.2%} right"
        if self.idf1 is not None:
            text += f"\nIDF1          {self.idf1:.2%}\nswitches      {self.switches}"
        return text


def evaluate(
    found: Any, truth: Any, *, rule: str = "distance", lateral: float = 2.0, axial: float = 1.0
) -> Score:
    """Match as many sources as possible one to one, as closely as possible, and score the result.

    Args:
        found: A table of x, y and z, and if it has them, frame, flux, track, material and the
            channels' fluxes.
        truth: Likewise. Its positions are converted to the found table's units.
        rule: "distance" lets sources match within `lateral` and `axial` of each other, as the
            paper's text says. "paper" is how its tables were scored: the estimate's voxel lies in
            the 4 × 4 × 2 block round the truth, and recall and precision are means over frames.
        lateral: The tolerance in x and y together, in the unit of the found table's x.
        axial: The tolerance in z, in the unit of its z.
    """
    checks.choice("rule", rule, RULES)
    checks.positive("lateral", lateral)
    checks.positive("axial", axial)
    ours, true = common_positions(found, truth, in_pixels=rule == "paper")
    ours_frame, true_frame = frames_of("the found table", found), frames_of("the truth", truth)

    i, j = _nearby(ours, ours_frame, true, true_frame, 4.0 if rule == "paper" else lateral)
    miss = ours[i] - true[j]
    allowed = _in_block(ours[i], true[j]) if rule == "paper" else abs(miss[:, 2]) <= axial
    i, j, miss = i[allowed], j[allowed], miss[allowed]
    possible = i, j
    distance = np.linalg.norm(miss / [lateral, lateral, axial], axis=1)
    # A match is worth more than all the distances in its frame, so the count comes first.
    crowd = np.unique(true_frame, return_counts=True)[1].max(initial=0)
    taken = assign(i, j, (crowd + 1) * (distance.max(initial=0) + 1) - distance)
    i, j, miss = i[taken], j[taken], miss[taken]

    flux_miss = np.full(len(i), np.nan)
    if fluxes := common_fluxes(found, truth):
        found_flux, true_flux = fluxes[0][i], fluxes[1][j]
        np.divide(found_flux - true_flux, true_flux, out=flux_miss, where=true_flux != 0)

    if rule == "paper":
        frames = np.union1d(ours_frame, true_frame)
        recall, precision = (
            _mean_share(frames, true_frame[j], f) for f in (true_frame, ours_frame)
        )
    else:
        recall, precision = (len(i) / max(len(rows), 1) for rows in (true, ours))
    idf1 = switches = None
    if has_column(found, "track") and has_column(truth, "track"):
        our_track, true_track = tracks_of("the found table", found), tracks_of("the truth", truth)
        linked = np.count_nonzero(our_track >= 0)
        idf1 = identity_f1(our_track[possible[0]], true_track[possible[1]], int(linked), len(true))
        switches = identity_switches(our_track[i], true_track[j], true_frame[j])
    squares = (miss**2).mean(axis=0) if len(i) else np.full(3, np.nan)
    return Score(
        true=len(true),
        found=len(ours),
        matched=len(i),
        recall=recall,
        precision=precision,
        jaccard=len(i) / max(len(true) + len(ours) - len(i), 1),
        lateral_rmse=float(np.sqrt(squares[0] + squares[1])),
        axial_rmse=float(np.sqrt(squares[2])),
        flux_error=float(np.median(abs(flux_miss))) if len(i) else np.nan,
        idf1=idf1,
        switches=switches,
        materials_right=materials_right(found, truth, i, j),
        channel_flux_errors=channel_flux_errors(found, truth, i, j) if fluxes else (),
        matches=Table(
            [i, j, *miss.T, flux_miss], names=("found", "true", "dx", "dy", "dz", "dflux")
        ),
    )


def _nearby(
    ours: Floats, ours_frame: Integers, true: Floats, true_frame: Integers, radius: float
) -> tuple[Integers, Integers]:
    """The pairs in one frame that lie within a lateral radius."""
    first, second = (
        cKDTree(np.column_stack([rows[:, :2], 2 * radius * frame]))
        for rows, frame in ((ours, ours_frame), (true, true_frame))
    )
    pairs = first.sparse_distance_matrix(second, radius, output_type="ndarray")
    return pairs["i"], pairs["j"]


def _in_block(ours: Floats, true: Floats) -> Booleans:
    """On the paper's lattice, whose 21 slices run from ζ = −21 in steps of 2.1."""
    origin, step = np.array([0, 0, -21]), np.array([1, 1, 2.1])
    offset = np.round((ours - origin) / step) - np.floor((true - origin) / step)
    return np.asarray(((offset >= [-1, -1, 0]) & (offset <= [2, 2, 1])).all(axis=1))


def _mean_share(frames: Integers, hits: Integers, rows: Integers) -> float:
    """The mean over the frames of hits per row, from the frame number of each."""
    hit_count, row_count = (
        np.bincount(np.searchsorted(frames, numbers), minlength=len(frames))
        for numbers in (hits, rows)
    )
    return float(np.mean(hit_count / np.maximum(row_count, 1))) if len(frames) else 0.0

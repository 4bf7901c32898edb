"""The tracks' tables, whose errors are those of the joint fits and are never smoothed again."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from astropy.table import Table

from ...base.arrays import Floats, Integers
from ...base.columns import Columns
from ...base.flags import Flag
from ...base.tables import COORDINATES, ERRORS, JOINT_FIT, correlation_columns
from ...methods.fluxes import flux_columns
from ...pipeline.stages import Stages
from ..detections import Detections, Space
from ..estimates import Estimates
from ..motion import Motion, States
from ..reading import read
from .segment import Segment
from .timing import Timing

Pick = tuple[int, int, Segment, Integers]
"""A track, the number of one of its fits, that fit, and some of its rows."""

_STEP = 0.01  # Of differences: in pixels, radians of defocus and frames, all is straight over it.


def tabulate(picks: Sequence[Pick], stages: Stages, timing: Timing) -> tuple[Table, Estimates]:
    """The table of these rows, in order of frame; and their states."""

    def gathered(name: str, *shape: int) -> Floats:
        parts = [getattr(segment, name)[rows] for *_, segment, rows in picks]
        return np.concatenate([np.empty((0, *shape)), *parts])

    frames = gathered("frames").astype(np.int64)
    order, counts = np.argsort(frames, kind="stable"), [len(pick[3]) for pick in picks]
    size = 6 + stages.channels.flux_count
    states, covariances = (
        gathered("states", size)[order],
        gathered("covariances", size, size)[order],
    )
    errors = np.sqrt(np.einsum("nii->in", covariances))
    flux, of_fluxes = _fluxes(states[:, 6:], covariances[:, 6:, 6:], stages)
    columns = Columns(
        {
            "frame": frames[order],
            **dict(zip(COORDINATES, (*states.T[:3], flux), strict=True)),
            **dict(zip(ERRORS, (*errors[:3], of_fluxes["flux_err"]), strict=True)),
            "significance": np.repeat([pick[2].significance for pick in picks], counts)[order],
            "flags": gathered("flags").astype(np.int64)[order],
            **correlation_columns(covariances[:, :3, :3], "xyz"),
            "size": np.repeat([pick[2].size for pick in picks], counts)[order],
            **({} if stages.lone else of_fluxes),
        }
    )
    for annotate in (*stages._annotators, timing.annotate):
        annotate(columns)
    tracks, fits = np.repeat(np.reshape([pick[:2] for pick in picks], (-1, 2)), counts, 0)[order].T
    ranged = columns["flags"] & Flag.NO_RANGE.value == 0
    labels = np.full(len(frames), -1)
    labels[ranged] = np.unique(tracks[ranged], return_inverse=True)[1]
    columns.add("track", labels)
    columns.add(JOINT_FIT, fits.astype(np.int64))
    table = columns.as_table()

    ((detections, space),) = read(table, None)[1]
    motion = States(states[:, :6], covariances[:, :6, :6])[detections.rows]
    if stages.options.telescope is not None:
        motion = _in_metres(motion, stages)
    pace = np.repeat([1, space.interval / timing.interval], 3)
    motion = States(motion.means * pace, motion.covariances * np.outer(pace, pace))
    return table, _Fitted(detections, space, labels[detections.rows], motion)


def mean_fluxes(fits: Sequence[Segment], stages: Stages) -> dict[str, Floats]:
    """The total, and any channels' own, over the frames of each fit that show them."""
    means = [np.ma.masked_invalid(fit.states[:, 6:]).mean(axis=0).filled(np.nan) for fit in fits]
    bands = np.reshape(means, (len(fits), stages.channels.flux_count))
    own = {f"flux_{k}": to.share * bands[:, to.flux] for k, to in enumerate(stages.projections)}
    return {"flux": np.nansum(bands, axis=1), **({} if stages.lone else own)}


def _fluxes(
    fluxes: Floats, covariances: Floats, stages: Stages
) -> tuple[Floats, dict[str, Floats]]:
    """The total of the bands that were seen; and the columns of its error and of each channel."""
    seen = np.isfinite(fluxes)
    fluxes, covariances = np.where(seen, fluxes, 0), covariances * seen[:, None] * seen[..., None]
    return fluxes.sum(axis=1), flux_columns(stages.projections, fluxes, covariances)


class _Fitted(Estimates):
    def __init__(
        self, detections: Detections, space: Space, labels: Integers, states: States
    ) -> None:
        ones = np.ones(3)
        super().__init__(detections, space, labels, Motion(True, ones[None], ones, ones))
        self._states = states

    @cached_property
    def _smoothed(self) -> tuple[Floats, Floats, list[States], Floats]:
        """The random accelerations are those that explain how a track's velocity has changed."""
        states, times = self._states, self._detections.times
        first, last = states[self._first], states[self._last]
        errors = np.sqrt(np.einsum("nii->ni", states.covariances))
        change = (last.means - first.means)[:, 3:] ** 2
        change -= (errors[self._first, 3:] + errors[self._last, 3:]) ** 2
        noise = (
            np.maximum(change, 0) / np.maximum(times[self._last] - times[self._first], 1)[:, None]
        )
        return (
            states.means * self._scale,
            errors * self._scale,
            [first, last],
            np.array([noise] * 2),
        )


def _in_metres(states: States, stages: Stages) -> States:
    telescope = stages.options.telescope
    assert telescope is not None

    def placed(pixels: Floats) -> Floats:
        columns = telescope._columns(
            dict(zip("xyz", pixels.T, strict=True)), stages.intake[0].shape
        )
        return np.column_stack([columns[f"{axis}_m"] for axis in "xyz"])

    def converted(means: Floats) -> Floats:
        before, now, after = (placed(means[:, :3] + k * _STEP * means[:, 3:]) for k in (-1, 0, 1))
        return np.hstack([now, (after - before) / (2 * _STEP)])

    means = states.means
    changes = [converted(means + step) - converted(means - step) for step in _STEP * np.eye(6)]
    jacobian = np.stack(changes, axis=-1) / (2 * _STEP)
    return States(converted(means), jacobian @ states.covariances @ jacobian.mT)

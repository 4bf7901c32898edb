"""Tie each channel to the first, directly or through another."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Floats
from ...base.errors import InputError, warn
from ...base.parallel import without_blas_threads
from ...instrument.channel import Channel
from ...instrument.channels import Channels
from .doubts import doubts_about
from .link import Link
from .points import GATE
from .report import Registration
from .search import NoMatchError, find_match
from .survey import Survey, View
from .turning import orientation_of, turned


@without_blas_threads()
def register(
    frames: Iterable[ArrayLike],
    channels: Sequence[Channel],
    *,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Registration:
    """Find each channel's `transform` and `z_offset` from the sources that the channels share.

    No start is needed. A `transform` or `z_offset` that a channel has only chooses among answers
    that fit equally well. Channels that show different scenes are an `InputError`.

    Args:
        frames: Of beads or of any scene, as (frame, channel, row, column); or as (frame, row,
            column) if the channels are regions of one sensor. Of a long movie, a sample is read.
        channels: Two or more. All else about them is kept, except that a PSF is flipped or turned
            if the frames call for it, with a warning.
        mask: One for all channels, or one for each. It adds to their own.
        options: Those of `Localizer`. A `region` is of the first channel, and the method is always
            the default one.
    """
    given = Channels.of(channels)
    if len(given) < 2:
        raise InputError("registration needs two or more channels")
    registrar = _Registrar(given, Survey(frames, given, mask, options))
    try:
        while len(registrar.found) < len(given):
            registrar.tie_another()
    finally:  # A warning about the frames may be why they are refused.
        registrar.warn()
    found = Channels.of([registrar.found[k] for k in range(len(given))])
    return Registration._of(found, registrar.ties)


class _Registrar:
    def __init__(self, given: Channels, survey: Survey) -> None:
        self._given, self._survey, self._views = given, survey, list(survey.views)
        self._refusals: dict[tuple[int, int], NoMatchError] = {}
        self.found = {0: replace(given[0], transform=np.eye(2, 3))}
        self.ties: dict[int, tuple[int, Link]] = {}
        """For each channel, the one that it is tied to, and how."""

    def tie_another(self) -> None:
        """Bands that are far apart may share sources only with those between them."""
        loose = [k for k in range(len(self._given)) if k not in self.found]
        for known, new in product(self.found, loose):
            if (known, new) not in self._refusals:
                try:
                    return self._tie(known, new)
                except NoMatchError as refusal:
                    self._refusals[known, new] = refusal
        first, other = self._given.names[0], self._given.names[loose[0]]
        raise InputError(f"channels {first} and {other} {self._refusals[0, loose[0]]}")

    def warn(self) -> None:
        for k, view in enumerate(self._views):
            for message in view.warnings:
                warn(message)
            with self._given.naming(k):
                if view.channel.psf is not self._given[k].psf:
                    warn(
                        "the PSF was flipped or turned as the frames are: the channels agree "
                        "better so"
                    )
                for message in doubts_about(self.ties[k][1]) if k in self.ties else ():
                    warn(message)

    def _tie(self, known: int, new: int) -> None:
        link = self._link(known, new, self._views[new])
        link = self._with_turned_psf(known, new, link) or link
        base = self.found[known]
        self.found[new] = replace(
            self._views[new].channel,
            transform=link.matrix @ _square(base._matrix),
            z_offset=base.z_offset + link.z_offset,
        )
        self.ties[new] = known, link

    def _link(self, known: int, new: int, view: View) -> Link:
        base, channel, hint = self.found[known], view.channel, None
        if channel.transform is not None:
            hint = channel._matrix @ np.linalg.inv(_square(base._matrix))
        match = find_match(self._views[known].points, view.points, hint)
        # PSFs of their own say where each channel's focus lies, but one that they share does not.
        offset = channel.z_offset - self._given[known].z_offset
        shared = np.array_equal(self._given[new].psf._stack, self._given[known].psf._stack)
        return Link.of(match, None if shared and not offset else offset)

    def _with_turned_psf(self, known: int, new: int, link: Link) -> Link | None:
        """A mirror behind the mask turns the PSF with the scene, and one before it does not."""
        channel = self._given[new]
        orientation = orientation_of(link.matrix[:, :2] @ self.found[known]._matrix[:, :2])
        if channel.psf.field_shape or np.array_equal(orientation, np.eye(2)):
            return None
        view = self._survey.again(new, replace(channel, psf=turned(channel.psf, orientation)))
        try:
            other = self._link(known, new, view)
        except NoMatchError:
            return None
        # Each pair's log-odds vary by about 1 between two PSFs that are as good.
        if other.log_odds < link.log_odds + GATE * math.sqrt(len(link.pairs.first)):
            return None
        self._views[new] = view
        return other


def _square(matrix: Floats) -> Floats:
    return np.vstack([matrix, (0, 0, 1)])

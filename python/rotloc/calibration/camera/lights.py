"""What every pixel shows in the lit frames: its noise against the common line, and its response."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Booleans, Singles
from .darks import OUTLIER, Darks
from .pairs import LENGTH, Difference, image_of, stretches
from .series import Series
from .transfer import Transfer

_BATCH = 2**16 // LENGTH  # Stretches whose arrays stay in the processor's cache.
_BRIGHT = 0.75  # Of the highest level.


class Lights:
    """Sums over the pairs. With w a pair's weight, V the variance on the line and d the residual:

    Attributes:
        surplus: Σ w (d² − V).
        shot: The part of Σ w V that is shot noise.
        weight: Σ w.
        scatter: The variance of `surplus`.
        jumps: How many pairs were left out, since d was beyond all noise.
        flats: The signal's sums over the dimmer and the brighter frames, of which there are
            `counts`.
        full: Whether it passed the curve's limit in any of those.
        changed: Whether it ever differed within a pair.
    """

    def __init__(
        self, series: Series, darks: Darks, transfer: Transfer, tick: Callable[[], None]
    ) -> None:
        self._slope, self._limit = transfer.slope, transfer.limit
        self._read, self._usable = stretches(darks.variance), stretches(darks.usable)
        self._sums = np.zeros((7, *self._read.shape), np.float32)
        self._marks = np.zeros((2, *self._read.shape), bool)
        self._squares, self.counts = 0.0, [0, 0]
        # Where a pair saturates, its flat has an edge that is not the sensor's.
        whole = [p for p in transfer.pairs if np.quantile(p.peak, 0.9) < transfer.limit]
        levels = {pair.second: pair.level for pair in whole or transfer.pairs}
        bright = _BRIGHT * max(levels.values())
        for pair in transfer.pairs:
            first, second = (stretches(series[pair.second - k] - darks.offset) for k in (1, 0))
            flat = int(pair.level > bright) if pair.second in levels else None
            for start in range(0, len(first), _BATCH):
                some = slice(start, start + _BATCH)
                self._add(first[some], second[some], some, flat)
            if flat is not None:
                self.counts[flat] += 2
            tick()
        images: list[Singles] = [image_of(sums, series.shape) for sums in self._sums]
        self.surplus, self.shot, self.weight, self.scatter, self.jumps, *self.flats = images
        self.full: Booleans = image_of(self._marks[0], series.shape)
        self.changed: Booleans = image_of(self._marks[1], series.shape)
        # Few photons, and an EMCCD's, scatter more than the Gaussian noise that was summed.
        self.scatter *= self._squares / max(float(self.scatter.sum(dtype=float)), 1e-30)
        # The darks' errors are the same in every pair, so they do not average out.
        self.scatter += self.weight**2 * darks.doubt(self._slope)

    def _add(self, first: Singles, second: Singles, some: slice, flat: int | None) -> None:
        surplus, shot, weight, scatter, jumps, *flats = self._sums[:, some]
        full, changed = self._marks[:, some]
        # A pair's sum says nothing of its difference, so choosing by the sum brings no bias.
        light, read = first + second, self._read[some]
        changed |= first != second
        if flat is not None:
            flats[flat] += np.nan_to_num(light)
            full |= light >= 2 * self._limit

        valid = self._usable[some] & (light < 2 * self._limit)
        both = Difference.of(first, second, read, valid)
        line = both.read + self._slope * both.signal.clip(0)
        # An outlier pulls its stretch's scale, and with it the others' residuals.
        sizes = both.residual**2 / np.maximum(line, both.means(line)[:, None] + 1e-30)
        if sizes.max() > OUTLIER**2:
            wild = sizes > np.maximum(OUTLIER**2, sizes.max(1, keepdims=True) / 4)
            jumps += wild
            both = Difference.of(first, second, read, valid & ~wild)

        own = self._slope * both.signal
        line = both.read + own
        # The weights of least squares, from the stretch: the pixel's own noise would bias them.
        usual = both.means(line)
        w = np.divide(both.means(own), usual**2, out=np.zeros_like(usual), where=usual > 0)[:, None]
        gap = w * (both.residual**2 - line)
        surplus += gap
        shot += w * own
        weight += w * both.valid
        scatter += 2 * (w * line) ** 2
        self._squares += float(np.vdot(gap, gap))

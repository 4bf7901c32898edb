"""Each pixel's offset and read noise, and those that are bad even in the dark."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...base.arrays import Booleans, Floats, Singles
from ...base.errors import InputError, warn
from .series import Series, piles_up
from .shrinkage import shrunk

CHANCE = 1e-8
"""Of calling a sound pixel bad: once in some twenty sensors of four megapixels."""
OUTLIER = 8
"""In standard deviations. Beyond it lies a cosmic ray, and not the tail of any camera's noise."""
AROUND = 5
"""The side of a pixel's surroundings, whose median two bad columns do not sway."""
# A map describes a pixel's steady offset and noise, so only those that would not hold are masked.
_HOT = 10  # Spreads of the offset. Such a dark current changes with exposure and temperature.
_NOISY = 5  # Times the usual noise. Such a pixel jumps between levels, and has 4% of the weight.
_CLIPPED = 0.01  # The share of zeros that takes 2% off the variance.
_SAMPLE = 2**14  # Pixels, which give a frame's level to a hundredth of the noise.


@dataclass(frozen=True)
class Darks:
    """In counts."""

    frames: int
    offset: Singles
    variance: Singles
    defects: dict[str, Booleans]

    @property
    def usable(self) -> Booleans:
        return np.asarray(~np.any(list(self.defects.values()), axis=0))

    def doubt(self, slope: float) -> Singles:
        """The variance that the maps' errors give to the line `variance + slope × signal`.

        A quiet pixel may only seem so, and few frames tell their own errors badly: so no pixel
        counts as quieter than the mean, and the errors are doubled.
        """
        variance = self.variance.clip(float(self.variance.mean(where=self.usable, dtype=float)))
        return np.asarray(4 * (2 * variance**2 + slope**2 * variance) / (self.frames - 1))

    @classmethod
    def of(cls, series: Series) -> "Darks":
        sums = _Sums(series[0])
        for frame in series:
            sums.add(frame)
        seen = np.isfinite(sums.total)
        if not (live := seen & sums.changed).any():
            raise InputError(
                "the dark frames show no noise: they are copies of one, or wholly clipped"
            )
        mean, variance = sums.moments(live)
        clipped = _unclip(mean, variance, sums, live)
        usual = _usual(variance[live])
        if (drift := float(np.ptp(sums.levels))) > 2 * usual**0.5:
            warn(
                f"the dark frames' level changes: by {drift:.3g} counts, which is more than their "
                "noise, so light leaks in or the camera was warming up"
            )

        # Against its surroundings, since amplifiers and their glow shift whole areas.
        count, excess = len(series), mean - ndimage.median_filter(mean, AROUND)
        spread = max(1.4826 * float(np.median(abs(excess[live]))), usual**0.5)
        chance_variance = usual * special.chdtri(count - 1, CHANCE) / (count - 1)
        stuck = seen & ~sums.changed & ~clipped & sums.tells_stuck()
        defects = {
            "dead": ~seen,
            "stuck": stuck | (sums.lowest >= series.ceiling),
            "hot": excess > _HOT * spread,
            "flickering": variance > max(_NOISY**2 * usual, chance_variance),
        }
        # A pixel that is far out is known to be so, and must not widen the spread of the others.
        plain = seen & ~stuck & (variance < chance_variance)
        scatter = 2 * np.mean(variance[plain] ** 2, dtype=float) / (count + 1)
        variance = _drawn_in(variance, scatter, plain).clip(usual / 100)
        plain = seen & ~stuck & (abs(excess) < _HOT / 2 * spread)
        return cls(count, _drawn_in(mean, variance / count, plain), variance, defects)


class _Sums:
    """Of each frame's difference from the first, less its own level, which a background absorbs."""

    def __init__(self, first: Singles) -> None:
        self.first, self.lowest = first, first.copy()
        self.total, self.squares = np.zeros((2, *first.shape))
        self.peak = np.zeros_like(first)
        self.changed = np.zeros(first.shape, bool)
        self.levels: list[float] = []
        self._repeats = 0.0

    def add(self, frame: Singles) -> None:
        np.minimum(self.lowest, frame, out=self.lowest)
        change = frame - self.first
        self.changed |= change != 0
        sample = change.ravel()[:: change.size // _SAMPLE | 1]
        sample = sample[np.isfinite(sample)]
        level = sample.clip(*np.quantile(sample, [0.01, 0.99])).mean() if sample.size else 0
        self._repeats += np.mean(sample == 0) if self.levels and sample.size else 0
        self.levels.append(float(level))
        change -= level
        np.maximum(self.peak, change, out=self.peak)
        self.total += change
        self.squares += change * change

    def moments(self, live: Booleans) -> tuple[Singles, Singles]:
        """Without a pixel's highest value, if that is a hit. They are 0 where one is missing."""
        count = len(self.levels)
        mean, variance = _moments(self.total, self.squares, count)
        if count > 2:
            peak = self.peak.astype(float)
            others, rest = _moments(self.total - peak, self.squares - peak**2, count - 1)
            noise = np.maximum(rest, _usual(variance[live])) * count / (count - 1)
            hit = (self.peak - others) ** 2 > OUTLIER**2 * noise
            mean[hit], variance[hit] = others[hit], rest[hit]
        return np.nan_to_num(mean + self.first + float(np.mean(self.levels))), variance

    def tells_stuck(self) -> bool:
        """Whether even a pixel of half the usual noise would have changed in so many frames."""
        others = len(self.levels) - 1
        return bool(min(2 * self._repeats / others, 1) ** others < CHANCE)


def _moments(total: Floats, squares: Floats, count: int) -> tuple[Singles, Singles]:
    variance = np.nan_to_num((squares - total**2 / count) / (count - 1)).clip(0)
    return (total / count).astype(np.float32), variance.astype(np.float32)


def _usual(variances: Singles) -> float:
    """A mean, since the median of a few whole counts is coarse, but one that no few pixels sway."""
    return float(
        variances.clip(max=np.quantile(variances, 0.95, method="higher")).mean(dtype=float)
    )


def _unclip(mean: Singles, variance: Singles, sums: _Sums, live: Booleans) -> Booleans:
    """Where the counts were cut off below, puts in the moments of the Gaussian that was cut."""
    values = sums.first[live]
    floor = values.min()
    if not (piles_up(-values) or (floor == 0 and np.mean(values == 0) > _CLIPPED)):
        return np.zeros_like(live)
    warn(
        f"the dark frames are clipped: {np.mean(values == floor):.1%} of their pixels are at "
        f"{floor:g}. The maps allow for that, but faint light is biased: raise the camera's offset"
    )
    # The moments of max(height + noise, 0), for noise of unit variance.
    height = np.linspace(-3, 8, 500)
    share, density = special.ndtr(height), np.exp(-(height**2) / 2) / np.sqrt(2 * np.pi)
    first = height * share + density
    central = (height**2 + 1) * share + height * density - first**2
    cut = (sums.lowest <= floor) & (variance > 0) & live
    found = np.interp((mean[cut] - floor) / np.sqrt(variance[cut]), first / central**0.5, height)
    variance[cut] /= np.interp(found, height, central)
    mean[cut] = floor + found * np.sqrt(variance[cut])
    return np.asarray(sums.lowest <= floor)


def _drawn_in(values: Singles, variance: Singles | float, plain: Booleans) -> Singles:
    return np.where(plain, shrunk(values, (plain / variance).astype(np.float32)), values)

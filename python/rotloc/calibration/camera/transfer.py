"""The photon transfer curve, from some rows of the lit frames, and the pairs that can be used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import NDArray

from ...base.arrays import Singles
from ...base.errors import InputError, warn
from .darks import Darks
from .pairs import LENGTH, Difference, stretches
from .series import Series, piles_up

_SAMPLE = 2**15  # Pixels, which give a pair's variance to 1%.
_LIKE_LEVELS = 1.5  # Beyond flicker, and short of the doubling steps of a series of exposures.
_BIN = 1.1  # From one point of the curve to the next.
_STRAIGHT = 0.1  # Cameras' curves bend by less, well below saturation.
_BRIGHT = 30  # Times the read noise's variance. No sensor saturates below that.
_DEVIATIONS = 4
_MEDIAN_ERROR = 1.25 * (2 / (LENGTH - 1)) ** 0.5  # Of one stretch's variance, within a median.
_MEDIAN_BIAS = (1 - 2 / (9 * (LENGTH - 1))) ** 3  # Of χ², by Wilson and Hilferty.


@dataclass(frozen=True)
class Pair:
    second: int
    """The later frame's number."""
    level: float
    signal: Singles
    """Like the variance and the read noise's part in it, the mean of each evenly lit stretch."""
    variance: Singles
    read: Singles
    peak: Singles
    """The highest signal in each."""
    correlation: float
    """Of the noise of neighbours."""

    @classmethod
    def of(cls, second: int, level: float, both: Difference) -> "Pair":
        light, noise = both.signal, both.residual
        # A stretch's variance has the scatter that is assumed only if most pixels share in it.
        even = light.sum(1) ** 2 > both.valid.sum(1).max() / 2 * (light**2).sum(1)
        signal, variance, read = (both.means(v)[even] for v in (light, noise**2, both.read))
        correlation = np.sum(noise[:, 1:] * noise[:, :-1]) / (np.sum(noise**2) + 1e-30)
        # Scaling a stretch of n pixels leaves them a correlation of −1/n.
        correlation += np.count_nonzero(both.valid.any(1)) / max(int(both.valid.sum()), 1)
        return cls(second, level, signal, variance, read, light.max(1)[even], float(correlation))


@dataclass(frozen=True)
class Transfer:
    """In counts above the offset."""

    curve: Table
    slope: float
    """Of the variance against the signal, roughly."""
    limit: float
    """The signal up to which that holds."""
    saturation: float
    """With the offset."""
    pairs: list[Pair]
    """The steady ones that have pixels below the limit."""

    @classmethod
    def of(cls, series: Series, darks: Darks, ceiling: float) -> "Transfer":
        pairs, top = _survey(series, darks)
        ceiling, offset = min(ceiling, top), float(np.median(darks.offset))
        pairs = _steady(pairs)
        slope, knee, collapses = _line(curve := _curve(pairs))
        if collapses and knee * _BIN < ceiling - offset:
            ceiling = offset + knee / _BIN  # The wells are full before the converter is.
        limit = min(knee / _BIN, ceiling - offset)
        if limit < np.inf:
            limit -= _DEVIATIONS * (slope * max(limit, 0)) ** 0.5
        curve["used"] = curve["peak"] < limit
        if not (pairs := [pair for pair in pairs if pair.signal.min() < limit]):
            raise InputError(f"the lit frames are saturated, at {ceiling:g} counts: use less light")
        return cls(curve, slope, limit, ceiling, pairs)

    def warn_of_faults(self, slope: float) -> None:
        used = self.curve[self.curve["used"]]
        line = slope * used["signal"] + used["read"]
        off = abs(used["variance"] / line - 1)
        bad = off > _STRAIGHT + _DEVIATIONS * _MEDIAN_ERROR / np.sqrt(used["stretches"])
        if bad.any():
            warn(
                f"the photon transfer curve is not straight: it is up to {off[bad].max():.0%} off, "
                "so the gain is in doubt. The scene may move, the darks may have another offset, "
                "or the camera may have several gains"
            )
        whole = [pair for pair in self.pairs if pair.peak.max() < self.limit] or self.pairs
        correlation = np.median([pair.correlation for pair in whole])
        pixels = LENGTH * sum(len(pair.signal) for pair in whole)
        if abs(correlation) > _STRAIGHT / 2 + _DEVIATIONS / pixels**0.5:
            warn(
                f"neighbouring pixels share their noise: the correlation is {correlation:.2f}, so "
                "the gain is in doubt. The scene moves, or the frames were filtered"
            )


def _survey(series: Series, darks: Darks) -> tuple[list[Pair], float]:
    """Consecutive frames of like level, each used once; and the count that they clip at."""
    count = min(series.shape[0], -(-_SAMPLE // series.shape[1]))
    rows, usable = np.linspace(0, series.shape[0] - 1, count).round().astype(int), darks.usable
    read, sampled = stretches(darks.variance[rows]), stretches(usable[rows])
    pairs: list[Pair] = []
    waiting: Singles | None = None
    before, top, clipped = 0.0, -np.inf, False
    for number, frame in enumerate(series):
        highest = float(np.fmax.reduce(frame, None, where=usable, initial=-np.inf))
        if highest > top or (highest == top and not clipped):
            top, clipped = highest, piles_up(frame[usable & np.isfinite(frame)])
        light = stretches(frame[rows] - darks.offset[rows])
        level = float(np.nansum(light * sampled)) / max(int(sampled.sum()), 1)
        if waiting is None or not before / _LIKE_LEVELS < level < before * _LIKE_LEVELS:
            waiting, before = light, level
            continue
        both = Difference.of(waiting, light, read, sampled & np.isfinite(waiting + light))
        waiting, pair = None, Pair.of(number, (before + level) / 2, both)
        if len(pair.signal):
            pairs.append(pair)
    if not pairs:
        raise InputError(
            "no two consecutive lit frames have a like level that is above the read noise: take "
            "at least two at each level, of a blurred scene with enough light"
        )
    return pairs, top if clipped else np.inf


def _steady(pairs: list[Pair]) -> list[Pair]:
    """Without those whose noise is unlike the others' at its signal, as when the scene moved."""
    curve, kept = _curve(pairs), []
    for pair in pairs:
        usual = curve["variance"].data[np.searchsorted(curve["bin"].data, _bins(pair.signal))]
        ratios = pair.variance[usual > 0] / usual[usual > 0] / _MEDIAN_BIAS
        allowed = 2 * _STRAIGHT + _DEVIATIONS * _MEDIAN_ERROR / max(ratios.size, 1) ** 0.5
        if not ratios.size or abs(np.median(ratios) - 1) < allowed:
            kept.append(pair)
    if len(kept) < len(pairs) / 2:
        raise InputError("the lit frames disagree on their noise: the scene or the gain changes")
    return kept


def _curve(pairs: list[Pair]) -> Table:
    """By medians, which a few bad pixels do not sway."""
    columns = np.concatenate([[p.signal, p.variance, p.read, p.peak] for p in pairs], axis=1)
    bins, rows = _bins(columns[0]), []
    for number in np.unique(bins):
        own = columns[:, bins == number]
        signal, variance, read, peak = np.median(own, axis=1)
        variance /= _MEDIAN_BIAS
        error = variance * _MEDIAN_ERROR / own.shape[1] ** 0.5
        rows.append((number, signal, variance, error, read, peak, own.shape[1]))
    names = "bin", "signal", "variance", "variance_err", "read", "peak", "stretches"
    return Table(rows=rows, names=names, dtype=[int, *[float] * 5, int])


def _line(curve: Table) -> tuple[float, float, bool]:
    """Its slope; the highest signals where it first falls short; and whether it then collapses."""
    signal, read, count = (curve[name].data for name in ("signal", "read", "stretches"))
    shot = curve["variance"].data - read
    margin = _DEVIATIONS * _MEDIAN_ERROR / np.sqrt(count)
    # A point of few stretches may be the highest by chance, so each counts for its least.
    summit = signal[np.argmax((shot + read) / (1 + margin) - read)]
    beyond, rising = signal >= summit, (signal <= summit) & (shot > 0)
    if not rising.any():
        raise InputError("the lit frames show no shot noise: they are saturated, or copies")
    weights = (count * (shot / (shot + read).clip(1e-30)) ** 2)[rising]
    slope = float(np.quantile((shot / signal)[rising], 0.5, weights=weights, method="inverted_cdf"))
    # A collapsed variance has a small error of its own, so that of the line is taken.
    doubt = margin * (slope * signal + read)
    bright = slope * signal > _BRIGHT * read
    bent = beyond & bright & (shot + doubt < (1 - _STRAIGHT) * slope * signal)
    knee = float(curve["peak"].data[bent].min(initial=np.inf))
    return slope, knee, bool((shot < slope * signal / 2)[bent].any())


def _bins(signal: Singles) -> NDArray[Any]:
    return np.asarray(np.floor(np.log(signal.clip(1e-30)) / np.log(_BIN)), int)

"""A frame's noise, measured where optics leave little signal: at the highest frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Booleans, Floats, Singles
from ..base.filters import binned, median_filtered, nearby_peak, quantiles_in_squares, unbinned

_BLOCK = 4
_FREEDOM = 0.136  # Neighbouring differences are correlated: so many count as one sample.
_LEAST_PIXELS = 64  # Fewer give a variance to no better than a half.
_BIAS = 0.03  # What the estimate is off by on simulated frames, however many are pooled.
_MOST_LEAKAGE = 0.2  # Of a variance, by its bound.


def _white_noise(image: Singles, observed: Booleans) -> tuple[Singles, Booleans]:
    """The fourth difference along both axes, at white noise's variance, and where it holds."""
    for _ in range(2):
        for _ in range(4):
            image, observed = image[1:] - image[:-1], observed[1:] & observed[:-1]
        image, observed = image.T, observed.T
    return image / 70, observed


def _felt(image: Singles) -> Singles:
    """The level whose noise those differences feel: the mean under their weights' squares."""
    for _ in range(2):
        image = (
            image[:-4] + image[4:] + 16 * (image[1:-3] + image[3:-1]) + 36 * image[2:-2]
        ).T / 70
    return np.asarray(image)


def _inliers(image: Singles, observed: Booleans, quantum: float) -> tuple[Booleans, Singles]:
    """The pixels that are like those round them, and the image without the others.

    One hot pixel spoils 25 differences, so no robust mean of those would survive a few percent.
    """
    medians = median_filtered(image)
    departure = abs(image - medians)
    # Three quarters of the departures are within 1.1 σ, so this cuts at about 4.5 σ.
    spreads = quantiles_in_squares(departure, 2 * _BLOCK, 0.75)
    limits = 3.5 * (np.maximum(spreads, np.median(spreads)) + quantum / 2)
    # A lobe is noisier than the square round it, and has a peak.
    limits -= quantiles_in_squares(medians, 2 * _BLOCK, 0.25)
    return observed & (departure <= unbinned(limits, 2 * _BLOCK, image.shape) + medians), medians


def white_noise_level(image: Singles, observed: Booleans) -> float:
    """The standard deviation of the noise, unmoved by sources and outliers. Never zero."""
    rough, whole = _white_noise(image, _inliers(image, observed, 0)[0])
    rough = abs(rough[whole])
    least = 1e-4 * float(np.ptp(image)) or 1.0
    if rough.size == 0:
        return max(float(image.std()), least)
    inliers = rough[rough <= 4 * 1.4826 * np.median(rough)]
    return max(float(np.sqrt(np.mean(np.square(inliers, dtype=float)))), least)


@dataclass(frozen=True)
class Leakage:
    """The variance that a PSF's own fine detail adds, which grows with the square of the flux."""

    share: float
    """Of the source's light times its peak."""
    wings: float
    """Their typical light, over the peak."""
    reach: int

    @classmethod
    def of(cls, kernels: Singles) -> "Leakage":
        rough = (_white_noise(k, np.ones(k.shape, bool))[0] for k in np.pad(kernels, 4)[4:-4])
        squares, peaks = np.array([(r**2).sum() for r in rough]), kernels.max(axis=(1, 2))
        return cls(
            float(np.mean(squares / (abs(kernels).sum(axis=(1, 2)) * peaks))),
            float(np.mean(np.median(abs(kernels), axis=(1, 2)) / peaks)),
            max(kernels.shape[1:]) // 3,
        )

    def bound(self, light: Singles, hidden: Booleans) -> Singles:
        """From the blocks' light above the darkest. `hidden` ones hold a peak of unknown height."""
        # A block's mean of medians is about a quarter of the peak in it.
        peaks = nearby_peak(np.where(hidden, 1e15, 4 * light), self.reach // _BLOCK + 1)
        return np.asarray(self.share * peaks * (light + self.wings * peaks))


def sample_noise(
    image: Singles,
    observed: Booleans,
    saturated: Booleans,
    pattern: Singles | None,
    *,
    quantum: float,
    leakage: Leakage,
) -> Floats:
    """Rows of level, variance, leakage and count of pixels, one for each small block.

    Args:
        image: Near its typical value where it is not `observed`.
        observed: The pixels to use.
        saturated: Those that hide a peak of unknown height.
        pattern: A part of the image that is not noise.
        quantum: The step between the image's values, which matters when photons are few.
        leakage: The PSF's.
    """
    varying = image if pattern is None else image - pattern
    inliers, medians = _inliers(varying, observed, quantum)
    rough, whole = _white_noise(varying, inliers)
    if not whole.any():
        return np.empty((0, 4))
    counts = binned(whole, _BLOCK)

    def means(values: Singles) -> Singles:
        return binned(values * whole, _BLOCK) / np.maximum(counts, 1)

    usable, light = counts > 0, means(medians[2:-2, 2:-2])
    hidden = binned(saturated[2:-2, 2:-2], _BLOCK) > 0
    bound = leakage.bound((light - light[usable].min()) * usable, hidden)
    columns = means(_felt(image)), means(rough**2), bound, counts
    return np.column_stack([column[usable] for column in columns]).astype(float)


@dataclass(frozen=True)
class Transfer:
    """How the variance depends on the brightness, in groups of blocks from the darkest up."""

    levels: Floats
    variances: Floats
    errors: Floats
    """Of the variances, as shares of them."""
    leakages: Floats
    """As much of the variances as may be the sources' own detail."""

    @classmethod
    def of(cls, samples: Sequence[Floats]) -> "Transfer | None":
        """Pooled over frames. None if they show no noise, or too little to tell."""
        blocks = np.vstack(samples)
        if len(blocks) == 0:
            return None
        levels = blocks[:, 0]
        darker = np.sort(levels)[len(levels) * 2 // 5]
        if (dark := _summary(blocks[levels <= darker])) is None:
            return None
        # Groups are wide beside the noise of a block's level, which would otherwise sort them.
        group = np.searchsorted(darker + dark[1] ** 0.5 * 3.0 ** np.arange(5), levels)
        rows = [row for k in range(5) if (row := _summary(blocks[group == k])) is not None]
        return cls(*np.array(rows).T) if rows else None

    def unbinned(self, side: int) -> "Transfer":
        """Of single pixels, if this is of sums over squares."""
        area = side**2
        return Transfer(
            self.levels / area, self.variances / area, self.errors, self.leakages / area
        )


def _summary(blocks: Floats) -> tuple[float, float, float, float] | None:
    """Level, variance, error and leakage: of the blocks with the least leakage, if it is much."""
    if len(blocks) == 0:
        return None
    # Noise takes one block in a thousand beyond eight times the upper quartile.
    blocks = blocks[blocks[:, 1] <= 8 * np.sort(blocks[:, 1])[len(blocks) * 3 // 4]]
    clean = blocks[blocks[:, 2] < _MOST_LEAKAGE * np.median(blocks[:, 1])]
    blocks = clean if clean[:, 3].sum() >= _LEAST_PIXELS else blocks
    pixels = blocks[:, 3].sum()
    level, variance, leakage = blocks[:, 3] @ blocks[:, :3] / pixels
    # Noise is in every block, with a median of over half its mean, and is not minute beside the
    # level. A simulated frame that has none shows only the PSF's detail.
    even = np.median(blocks[:, 1]) > variance / 3
    if pixels < _LEAST_PIXELS or not even or variance < min(leakage, 1e-2 * abs(level)):
        return None
    return level, variance, float(np.hypot((2 / (_FREEDOM * pixels)) ** 0.5, _BIAS)), leakage

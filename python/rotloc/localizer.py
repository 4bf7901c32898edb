"""From a frame to its sources."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Shape
from .auto.method import AutoMethod
from .errors import warn
from .exposure import expose
from .lattice.method import PaperMethod
from .lattice.models import Weights
from .optics.psf import PSF, require_psf
from .optics.rotating import RotatingPSF
from .options import Options
from .parallel import threaded_map
from .result import Result
from .runtime import available_cores

POOR_PSF = 0.12


class Localizer:
    """A plan for localizing frames of one shape. Immutable, thread-safe and picklable.

    Args:
        psf: The instrument's PSF.
        shape: Rows and columns of the frames.
        method: "auto", or one of the paper's "kl-nc", "l2-cel0", "kl-l1", "l2-nc" and "l2-l1".
        noise: "poisson" or "gaussian".
        noise_level: The standard deviation of Gaussian noise. Estimated unless given.
        background: In photons per pixel, as a number or an image. Estimated unless given.
        boundary: "open": light leaves the frame, and sources just outside shine into it.
            "periodic": the paper's circular convolution.
        false_alarm_rate: For "auto", the mean number of sources found in a frame that has none.
        weights: For the paper's methods, the penalty's weights. By default, from the noise.
        threads: By default, the cores that the process may use. Results do not depend on it.
    """

    def __init__(
        self,
        psf: PSF,
        shape: Shape,
        *,
        method: str = "auto",
        noise: str = "poisson",
        noise_level: float | None = None,
        background: ArrayLike | None = None,
        boundary: str = "open",
        false_alarm_rate: float = 0.005,
        weights: Weights | None = None,
        threads: int | None = None,
    ) -> None:
        options = Options(
            method=method,
            noise=noise,
            noise_level=noise_level,
            background=background,
            boundary=boundary,
            false_alarm_rate=false_alarm_rate,
            weights=weights,
            threads=threads,
        )
        self.__setstate__((require_psf(psf), checks.frame_shape(shape), options))

    def __getstate__(self) -> tuple[PSF, Shape, Options]:
        return self._psf, self._shape, self._options

    def __setstate__(self, state: tuple[PSF, Shape, Options]) -> None:
        self._psf, self._shape, self._options = state
        self._background = None
        if self._options.background is not None:
            background = np.array(self._options.background, np.float32)
            checks.fits_frame("the background", background, self._shape)
            self._background = np.broadcast_to(background, self._shape)
        plan = self._psf, self._shape, self._options
        paper = self._options.method != "auto"
        self._paper = PaperMethod(*plan) if paper else None
        # The paper's methods take the background as known, so the default method estimates it.
        self._auto = None if paper and self._background is not None else AutoMethod(*plan)

    @property
    def psf(self) -> PSF:
        return self._psf

    @property
    def shape(self) -> Shape:
        return self._shape

    def __call__(self, frame: ArrayLike, mask: ArrayLike | None = None) -> Result:
        """Localize one frame, ignoring pixels that are true in `mask`, NaN or infinite."""
        return self._localize(frame, mask, 0, self._threads)

    def map(self, frames: Iterable[ArrayLike], mask: ArrayLike | None = None) -> Iterator[Result]:
        """Localize frames in parallel, and yield their results in order, numbered from 0.

        Only a few frames are held at once, so `frames` may stream a long movie.
        """
        return threaded_map(
            lambda item: self._localize(item[1], mask, item[0], 1), enumerate(frames), self._threads
        )

    @property
    def _threads(self) -> int:
        return self._options.threads or available_cores()

    def _localize(
        self, frame: ArrayLike, mask: ArrayLike | None, number: int, threads: int
    ) -> Result:
        exposure = expose(frame, mask, self._shape, self._options)
        background = self._background
        if self._auto is not None:
            solution = self._auto(exposure, background, threads)
            background = np.maximum(solution.background, 0 if exposure.poisson else -np.inf)
        if self._paper is not None and background is not None:
            solution = self._paper(exposure, background, threads)
        if (solution.summary.psf_error or 0) > POOR_PSF:
            warn(
                "the PSF does not describe the frame: check its depths, its pixel size, "
                "and that the frame is not mirrored or transposed"
            )
        return Result(solution, exposure, number)

    def __repr__(self) -> str:
        return f"Localizer({self._psf!r}, {self._shape}, method={self._options.method!r})"


def localize(
    frame: ArrayLike, psf: PSF | None = None, *, mask: ArrayLike | None = None, **options: Any
) -> Result:
    """Find the sources in one frame, by default through `RotatingPSF(zones=7)`.

    The options are those of `Localizer`, which is quicker for more frames than one.
    """
    rows, columns = checks.real_array("the frame", frame, 2).shape
    return Localizer(RotatingPSF() if psf is None else psf, (rows, columns), **options)(frame, mask)

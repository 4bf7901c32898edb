"""From a frame to its sources."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats, Shape, Singles
from .exposure import expose
from .lattice.method import PaperMethod
from .lattice.models import Weights
from .optics.psf import PSF, require_psf
from .optics.rotating import RotatingPSF
from .options import Options
from .parallel import threaded_map
from .result import Result
from .runtime import available_cores, core


class Localizer:
    """A plan for localizing frames of one shape. Immutable, thread-safe and picklable.

    Args:
        psf: The instrument's PSF.
        shape: Rows and columns of the frames.
        method: One of the paper's "kl-nc", "l2-cel0", "kl-l1", "l2-nc" and "l2-l1".
        noise: "poisson" or "gaussian".
        noise_level: The standard deviation of Gaussian noise. Estimated unless given.
        background: In photons per pixel, as a number or an image. Estimated unless given.
        boundary: "open": light leaves the frame, and sources just outside shine into it.
            "periodic": the paper's circular convolution.
        weights: The penalty's weights. Derived from the frame's noise unless given.
        threads: By default, the cores that the process may use. Results do not depend on it.
    """

    def __init__(
        self,
        psf: PSF,
        shape: Shape,
        *,
        method: str = "kl-nc",
        noise: str = "poisson",
        noise_level: float | None = None,
        background: ArrayLike | None = None,
        boundary: str = "open",
        weights: Weights | None = None,
        threads: int | None = None,
    ) -> None:
        options = Options(
            method=method,
            noise=noise,
            noise_level=noise_level,
            background=background,
            boundary=boundary,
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
        self._method = PaperMethod(self._psf, self._shape, self._options)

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
        solution = self._method(exposure, self._background, threads)
        return Result(solution, exposure, self._render, number)

    def _render(self, sources: Floats) -> Singles:
        return self._psf._spline.render(sources, core.Grid(*self._shape, self._options.periodic))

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

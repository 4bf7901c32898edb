"""From a frame to its sources."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Shape
from .auto.method import AutoMethod
from .camera import Camera
from .errors import InputError, warn
from .lattice.method import PaperMethod
from .lattice.models import Weights
from .movie import LEAST_FRAMES, Median, with_medians
from .optics.psf import PSF, require_psf
from .optics.rotating import RotatingPSF
from .options import Options
from .parallel import threaded_map
from .physical import SampleScale
from .result import Result
from .runtime import available_cores
from .sensor import Sensor
from .solution import Task
from .tiling.tiled import for_any_size

_POOR_PSF = 0.2


class Localizer:
    """A plan for localizing frames of one shape. Immutable, thread-safe and picklable.

    Args:
        psf: The instrument's PSF.
        shape: Rows and columns of the frames.
        method: "auto", or one of the paper's "kl-nc", "l2-cel0", "kl-l1", "l2-nc" and "l2-l1".
        noise: "poisson" or "gaussian".
        noise_level: The standard deviation of Gaussian noise. Estimated unless given.
        background: In photons per pixel, as a number or an image. Estimated unless given.
        camera: Without one, a frame is taken to be in photons if its noise agrees. If not, gain
            and offset are estimated from that noise, with a warning.
        boundary: "open": light leaves the frame, and sources just outside shine into it.
            "periodic": the paper's circular convolution.
        region: The x, y, width and height of the only part to search. Positions are still the
            whole frame's; a result's images are the region's.
        pixel_size: In the sample, in nm or as a Quantity. It adds columns such as `x_nm`.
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
        camera: Camera | None = None,
        boundary: str = "open",
        region: tuple[int, int, int, int] | None = None,
        pixel_size: Any = None,
        false_alarm_rate: float = 0.005,
        weights: Weights | None = None,
        threads: int | None = None,
    ) -> None:
        options = Options(
            method=method,
            noise=noise,
            noise_level=noise_level,
            background=background,
            camera=camera,
            boundary=boundary,
            region=region,
            pixel_size=pixel_size,
            false_alarm_rate=false_alarm_rate,
            weights=weights,
            threads=threads,
        )
        self.__setstate__((require_psf(psf), checks.frame_shape(shape), options))

    def __getstate__(self) -> tuple[PSF, Shape, Options]:
        return self._psf, self._shape, self._options

    def __setstate__(self, state: tuple[PSF, Shape, Options]) -> None:
        self._psf, self._shape, self._options = psf, shape, options = state
        self._sensor = Sensor(psf, shape, options)
        self._scale = SampleScale.of(options.pixel_size, psf)
        self._background = None
        if options.background is not None:
            background = np.array(options.background, np.float32)
            checks.fits_frame("the background", background, shape)
            self._background = np.broadcast_to(background, shape)[self._sensor.region]
        self._methods = [
            for_any_size(
                partial(kind, psf, options), psf._spline, self._sensor.shape, options.periodic
            )
            for kind in _methods_for(options)
        ]

    @property
    def psf(self) -> PSF:
        return self._psf

    @property
    def shape(self) -> Shape:
        return self._shape

    def __call__(self, frame: ArrayLike, mask: ArrayLike | None = None) -> Result:
        """Localize one frame, ignoring pixels that are true in `mask`, NaN or infinite."""
        return self._localize(frame, mask, None, 0, self._threads)

    def map(
        self,
        frames: Iterable[ArrayLike],
        mask: ArrayLike | None = None,
        *,
        median: int | None = None,
    ) -> Iterator[Result]:
        """Localize frames in parallel, and yield their results in order, numbered from 0.

        Only a few frames are held at once, so `frames` may stream a long movie. With `median`,
        each pixel's median over blocks of so many frames is taken as part of the background.
        That removes stars, fixed patterns and haze, and also sources that stay still.
        """
        pairs: Iterable[tuple[ArrayLike, Median | None]] = ((frame, None) for frame in frames)
        if median is not None:
            if self._background is not None:
                raise InputError("give either a background or a temporal median, not both")
            window = checks.count("median", median, LEAST_FRAMES)
            pairs = with_medians(frames, window, self._sensor.counts)

        def work(item: tuple[int, tuple[ArrayLike, Median | None]]) -> Result:
            number, (frame, its_median) = item
            return self._localize(frame, mask, its_median, number, threads=1)

        return threaded_map(work, enumerate(pairs), self._threads)

    @property
    def _threads(self) -> int:
        return self._options.threads or available_cores()

    def _localize(
        self,
        frame: ArrayLike,
        mask: ArrayLike | None,
        median: Median | None,
        number: int,
        threads: int,
    ) -> Result:
        task = Task(self._sensor.expose(frame, mask, median), self._background, threads)
        solution = self._methods[0](task)
        for method in self._methods[1:]:
            least = 0 if task.exposure.poisson else -np.inf
            solution = method(
                Task(solution.exposure, np.maximum(solution.background, least), threads)
            )
        if (solution.summary.psf_error or 0) > _POOR_PSF:
            warn(
                "the PSF does not describe the frame: check its depths, its pixel size, "
                "and that the frame is not mirrored or transposed"
            )
        return Result(solution, number, self._sensor.origin, self._scale)

    def __repr__(self) -> str:
        return f"Localizer({self._psf!r}, {self._shape}, method={self._options.method!r})"


def _methods_for(options: Options) -> list[type[AutoMethod | PaperMethod]]:
    """The paper's methods take the background as known, so the default method may go first."""
    if options.method == "auto":
        return [AutoMethod]
    return [AutoMethod, PaperMethod] if options.background is None else [PaperMethod]


def localize(
    frame: ArrayLike, psf: PSF | None = None, *, mask: ArrayLike | None = None, **options: Any
) -> Result:
    """Find the sources in one frame, by default through `RotatingPSF(zones=7)`.

    The options are those of `Localizer`, which is quicker for more frames than one.
    """
    rows, columns = checks.real_array("the frame", frame, 2).shape
    return Localizer(RotatingPSF() if psf is None else psf, (rows, columns), **options)(frame, mask)

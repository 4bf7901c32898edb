"""From a frame to its sources."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from . import checks
from .arrays import Shape
from .auto.method import AutoMethod
from .batch import Batch, results_of
from .camera import Camera
from .errors import InputError, warn
from .lattice.method import PaperMethod
from .lattice.models import Weights
from .movie import Shot
from .optics.dictionary import Dictionary
from .optics.psf import PSF, require_psf
from .optics.rotating import paper_psf
from .options import Options
from .photometry import Photometry
from .physical import FrameUnits, SampleScale
from .result import Result
from .runtime import available_cores
from .sensor import Sensor
from .solution import Task
from .space.telescope import Telescope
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
        telescope: It adds angles, the range and a position in metres.
        range_window: With a telescope, the nearest and farthest range to search, in metres.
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
        telescope: Telescope | None = None,
        range_window: tuple[float, float] | None = None,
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
            telescope=telescope,
            range_window=range_window,
            false_alarm_rate=false_alarm_rate,
            weights=weights,
            threads=threads,
        )
        self.__setstate__((require_psf(psf), checks.frame_shape(shape), options))

    def __getstate__(self) -> tuple[PSF, Shape, Options]:
        return self._psf, self._shape, self._options

    def __setstate__(self, state: tuple[PSF, Shape, Options]) -> None:
        self._psf, self._shape, self._options = psf, shape, options = state
        self._annotators: list[Callable[[Table], None]] = [FrameUnits(psf.z_unit, shape)]
        if (scale := SampleScale.of(options.pixel_size, psf)) is not None:
            self._annotators.append(scale)
        if options.telescope is not None:
            psf = options.telescope._searched(psf, options.range_window)
            self._annotators.append(partial(options.telescope._annotate, shape=shape))
        self._sensor = Sensor(
            Dictionary(psf._spline, 5).kernels,
            shape,
            options.camera,
            options.region,
            options.noise == "gaussian",
            options.noise_level,
        )
        self._background = None
        if options.background is not None:
            background = np.asarray(options.background)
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
        return self._localize(Shot(0, frame), mask, self._threads)

    def map(
        self,
        frames: Iterable[ArrayLike],
        mask: ArrayLike | None = None,
        *,
        median: int | None = None,
        client: Any = None,
    ) -> Iterator[Result]:
        """Localize frames in parallel, and yield their results in order, numbered from 0.

        Only a few frames of a stream are held at once, so it may be a long movie, and may reuse
        one buffer. The first few are looked at together, for what they show of the camera.

        Args:
            frames: Any images. Those of `read_frames` bring their times and sky coordinates along.
            mask: For all of them.
            median: Each pixel's median over blocks of so many frames is taken as part of the
                background. That removes stars, fixed patterns, haze, and sources that stay still.
            client: A Dask `Client`, whose workers then do the work.
        """
        if not isinstance(frames, Iterable):
            raise InputError(f"frames must be a sequence of images, not {type(frames).__name__}")
        return results_of(Batch(self, mask, median).run(frames, client))

    @property
    def _threads(self) -> int:
        return self._options.threads or available_cores()

    def _localize(
        self, shot: Shot, mask: ArrayLike | None, threads: int, pooled: Photometry | None = None
    ) -> Result:
        exposure = self._sensor.expose(shot.read(self._sensor, mask), pooled)
        task = Task(exposure, self._background, threads)
        solution = self._methods[0](task)
        for method in self._methods[1:]:
            least = 0 if task.exposure.poisson else -np.inf
            solution = method(
                Task(solution.exposure, np.maximum(solution.background, least), threads)
            )
        if (error := solution.summary.psf_error or 0) > _POOR_PSF:
            warn(
                f"the PSF does not describe the frame well: it is {error:.0%} off, which the "
                "errors allow for; check its depths, its pixel size, and that the frame is not "
                "mirrored or transposed"
            )
        return Result(solution, shot.number, self._sensor.origin, [*self._annotators, shot.stamp])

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
    """Find the sources in one frame, by default through the rotating PSF of seven zones.

    The options are those of `Localizer`, which is quicker for more frames than one.
    """
    rows, columns = checks.real_array("the frame", frame, 2).shape
    if psf is None:
        telescope = options.get("telescope")
        psf = telescope.psf() if isinstance(telescope, Telescope) else paper_psf()
    return Localizer(psf, (rows, columns), **options)(frame, mask)

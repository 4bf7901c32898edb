"""From a frame to its sources."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..base import checks
from ..base.arrays import Shape
from ..base.errors import InputError
from ..detector.camera import Camera
from ..instrument.channel import Channel
from ..instrument.channels import Channels, are_channels
from ..methods.lattice.models import Weights
from ..optics.psf import PSF, require_psf
from ..optics.rotating import paper_psf
from ..optics.telescope import Telescope
from .batch import Batch, results_of
from .movie import Shot
from .options import Options
from .result import Result
from .stages import Stages


class Localizer:
    """A plan for localizing frames of one shape. Immutable, thread-safe and picklable.

    Args:
        psf: The instrument's PSF, or a list of its channels. A frame is then an image for each, or
            one image of a sensor on which each has its region. Positions are the first channel's.
        shape: Rows and columns of the frames, as they are recorded.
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
        stars: Whether frames may hold plain spots that did not come through the PSF. By default
            they may, unless the instrument is a microscope or no star could pass for its PSF.
        max_streak: The longest path of a source during the exposure, in pixels. It adds the columns
            `streak_x` and `streak_y`, which are 0 for a source that shows none.
        effort: Up to about how many times the default's time to spend on a better answer. It goes
            only to the parts of a frame that are crowded or faint.
    """

    def __init__(
        self,
        psf: PSF | Sequence[Channel],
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
        stars: bool | None = None,
        max_streak: float | None = None,
        effort: float = 1,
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
            stars=stars,
            max_streak=max_streak,
            effort=effort,
        )
        instrument = Channels.of(psf) if are_channels(psf) else require_psf(psf)
        self._stages = Stages(instrument, checks.frame_shape(shape), options)

    def __getstate__(self) -> tuple[PSF | Channels, Shape, Options]:
        return self._stages.instrument, self.shape, self._stages.options

    def __setstate__(self, state: tuple[PSF | Channels, Shape, Options]) -> None:
        self._stages = Stages(*state)

    @property
    def psf(self) -> PSF:
        """With channels, the first one's."""
        return self.channels[0].psf

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self._stages.channels.members

    @property
    def shape(self) -> Shape:
        return self._stages.shape

    def __call__(self, frame: ArrayLike, mask: ArrayLike | None = None) -> Result:
        """Localize one frame, ignoring pixels that are true in `mask`, NaN or infinite.

        With channels, the mask is one image for all of them, or one for each.
        """
        stages = self._stages
        return stages(Shot(0, frame), stages.intake.checked(mask), stages.threads)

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
            frames: Any images. Those of `read_frames` bring their numbers, times and sky along.
            mask: For all of them.
            median: Each pixel's median over blocks of so many frames is taken as part of the
                background. That removes stars, fixed patterns, haze, and sources that stay still.
            client: A Dask `Client`, whose workers then do the work.
        """
        if not isinstance(frames, Iterable):
            raise InputError(f"frames must be a sequence of images, not {type(frames).__name__}")
        return results_of(Batch(self._stages, mask, median).run(frames, client))

    def __repr__(self) -> str:
        instrument = self.psf if self._stages.lone else list(self.channels)
        return f"Localizer({instrument!r}, {self.shape}, method={self._stages.options.method!r})"


def localize(
    frame: ArrayLike,
    psf: PSF | Sequence[Channel] | None = None,
    *,
    mask: ArrayLike | None = None,
    **options: Any,
) -> Result:
    """Find the sources in one frame, by default through the rotating PSF of seven zones.

    The options are those of `Localizer`, which is quicker for more frames than one.
    """
    image = Channels.of(psf).frames_of(frame)[0] if are_channels(psf) else frame
    rows, columns = checks.real_array("the frame", image, 2).shape
    if psf is None:
        telescope = options.get("telescope")
        psf = telescope.psf() if isinstance(telescope, Telescope) else paper_psf()
    return Localizer(psf, (rows, columns), **options)(frame, mask)

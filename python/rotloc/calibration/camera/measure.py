"""From dark and lit frames to a camera."""

from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from ...base.errors import InputError, warn
from ...detector.camera import Camera
from ...detector.window import Window
from .darks import Darks
from .defects import defects_in, merged
from .gains import slopes_of
from .lights import Lights
from .measured import CameraMeasurement
from .series import Series, common_window
from .transfer import Transfer

_MANY = 0.02  # Makers allow a sensor far fewer bad pixels than this share.
_ONE_EXPOSURE = 1.1  # A camera's record of one setting varies by less.


def measure_camera(
    dark: Any,
    lit: Any = None,
    *,
    gain: float | None = None,
    em_gain: float = 1,
    saturation: float | None = None,
    origin: tuple[int, int] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> CameraMeasurement:
    """Measure each pixel's offset, read noise and gain, and find the bad ones.

    Frames are read one at a time. A map varies only as far as they show that the pixels do.

    Args:
        dark: Frames with no light, at the movies' exposure: an array, a path, what `read_frames`
            returns, or a list of those.
        lit: Likewise, of a still and blurred scene. It may be uneven and may flicker, at one level
            or many, as long as most frames have a neighbour of about their own level.
        gain: In place of lit frames, the electrons per count from a data sheet.
        em_gain: An EMCCD's multiplication, which the frames cannot tell from its gain.
        saturation: The counts of a saturated pixel, unless the frames or their headers show them.
        origin: The x and y on the sensor of the frames' first pixel, unless their files tell it.
        progress: It is given the work that is done, and its total.
    """
    stated = Camera(gain=gain, em_gain=em_gain, saturation=saturation, origin=origin)
    if gain is not None and lit is not None:
        raise InputError("give either lit frames or the gain, not both")
    if stated._maps().keys() - {"gain"}:
        raise InputError("em_gain and saturation must each be one number")
    done = count(1)

    def tick() -> None:
        if progress is not None:
            progress(next(done), work)

    unlit, light = Series("dark", dark, tick), None if lit is None else Series("lit", lit, tick)
    work = len(unlit) + (len(light) * 3 // 2 if light else 0)
    window = _window_of(unlit, light)
    _require_order(unlit, light)
    stated._require_shape(unlit.shape)

    darks, settings = Darks.of(unlit), stated._stated()
    defects, curve, error = merged(darks.defects), None, None
    _require_usable(darks.usable)
    if light is not None:
        transfer = Transfer.of(light, darks, min(light.ceiling, saturation or np.inf))
        lights = Lights(light, darks, transfer, tick)
        defects = merged(darks.defects, defects_in(lights, darks, transfer.slope))
        good = ~np.any(list(defects.values()), axis=0)
        # All of an EMCCD's pixels pass through one amplifier.
        slopes, error = slopes_of(lights, transfer.slope, good, uniform=em_gain > 1)
        transfer.warn_of_faults(float(np.mean(slopes)))
        settings["gain"] = stated._excess * em_gain / slopes
        if transfer.saturation < light.ceiling or not transfer.curve["used"].all():
            settings["saturation"] = float(transfer.saturation)
        curve = transfer.curve["signal", "variance", "variance_err", "read", "used"]

    mask = np.any(list(defects.values()), axis=0)
    _require_usable(~mask)
    if mask.mean() > _MANY:
        warn(
            f"many pixels are masked: {mask.mean():.1%}. If the sensor is sound, the darks were "
            "not dark or the lit scene has sharp detail"
        )
    if "gain" in settings:
        variance = darks.variance[~mask].mean(dtype=float) if em_gain > 1 else darks.variance
        settings["read_noise"] = np.sqrt(variance) * settings["gain"]
    else:
        warn("the darks alone give no gain, and so no read noise: add lit frames, or give the gain")
    settings["offset"] = darks.offset
    for name in settings.keys() & {"offset", "gain", "read_noise"}:
        if not np.ptp(settings[name]):
            settings[name] = float(np.max(settings[name]))
    settings |= {"origin": stated.origin or window.origin, "binning": window.binning}
    camera = Camera(**settings, mask=mask)
    return CameraMeasurement(camera, defects, curve, error, max(unlit.exposures, default=None))


def _window_of(dark: Series, lit: Series | None) -> Window:
    """The frames must be of the same pixels, and the darks of one exposure."""
    if dark.exposures and dark.exposures[-1] > _ONE_EXPOSURE * dark.exposures[0]:
        raise InputError(
            f"the dark frames have exposures from {dark.exposures[0]:g} to "
            f"{dark.exposures[-1]:g} s: give only those with the movies' exposure"
        )
    if lit is None:
        return dark.window
    if lit.shape != dark.shape:
        raise InputError(f"the lit frames have shape {lit.shape}, but the dark ones {dark.shape}")
    return common_window("the dark and the lit frames", [dark.window, lit.window])


def _require_order(dark: Series, lit: Series | None) -> None:
    if lit is not None and (bright := lit.brightest()) <= (dim := dark.brightest()):
        raise InputError(
            f"the lit frames are no brighter than the dark ones, at {bright:.5g} counts against "
            f"{dim:.5g}: are they swapped?"
        )


def _require_usable(usable: Any) -> None:
    if not usable.any():
        raise InputError("no pixel of these frames is usable")

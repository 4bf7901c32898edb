"""What a telescope could measure, by the number of zones in its mask."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from ..base import checks
from ..base.arrays import Shape
from ..base.errors import InputError
from ..base.tables import concatenate
from ..instrument.bounds import cramer_rao
from ..optics.psf import PSF
from ..optics.telescope import Telescope
from .reach import faintest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REACH = 20 / 7  # The working defocus per zone. The lobe comes round again at π.
_MOST_ZONES = 24
_LEAST_FLUX = 1e-6


@dataclass(frozen=True, kw_only=True)
class Design:
    telescope: Telescope
    """With the proposed focus, if a span was wanted."""
    zones: int | None
    """The proposal, if a span was wanted: of the counts that cover it, the best at its worst."""
    field_of_view: tuple[float, float]
    """The width and height, in arcseconds."""
    table: Table = field(repr=False)
    """For each count of zones: its working span, and the median and worst precision."""
    curves: Table = field(repr=False)
    """The lateral and range precision at each range, for each count."""
    faintest: Table = field(repr=False)
    """For each count: the photons a frame at which half of the objects are found, in `one_frame`
    and by `follow` in a `sequence`; and how many times `smaller` across such an object is."""

    def plot(self) -> "Figure":
        from ..plots.design import precision_curves

        return precision_curves(self.curves, self.zones)

    def __str__(self) -> str:
        scope, (width, height) = self.telescope, self.field_of_view
        across = math.radians(width / 3600) * scope.focus
        shortest = min(scope.passband or [scope.wavelength])
        sampling = scope.sampling * shortest / scope.wavelength
        streaked = "streak_err" in self.table.colnames
        lines = [
            f"field of view  {width:.3g} × {height:.3g} arcsec"
            + (f", {across:.3g} m wide at focus" if math.isfinite(across) else ""),
            f"sampling       {sampling:.3g} pixels per λ/R"
            + f" at {1e9 * shortest:.4g} nm, the passband's shortest" * bool(scope.passband)
            + ", below the 4 that the PSF needs" * (sampling < 3.9),
            "",
            f"{'':29}{'lateral error (mm)':>22}{'range error (m)':>22}"
            + f"{'streak error (mm)':>22}" * streaked,
            f"zones{'working span (m)':>24}" + f"{'median':>13}{'worst':>9}" * (2 + streaked),
        ]
        lines += [
            f"{row['zones']:5}{row['near']:12.1f} to{row['far']:9.1f}"
            f"{1e3 * row['lateral_err']:13.3g}{1e3 * row['worst_lateral_err']:9.3g}"
            f"{row['range_err']:13.3g}{row['worst_range_err']:9.3g}"
            + (
                f"{1e3 * row['streak_err']:13.3g}{1e3 * row['worst_streak_err']:9.3g}"
                if streaked
                else ""
            )
            for row in self.table
        ]
        many = f"{self.faintest.meta['window']} frames"
        lines += [
            "",
            f"{'faintest object (photons a frame)':>38}",
            f"zones{'1 frame':>16}{many:>17}{'times smaller':>17}",
            *(f"{n:5}{a:16.0f}{b:17.0f}{ratio:17.2f}" for n, a, b, ratio in self.faintest),
        ]
        if self.zones is not None:
            lines += ["", f"proposal: focus at {scope.focus:.5g} m, with {self.zones} zones"]
        return "\n".join(lines)


def design(
    telescope: Telescope,
    *,
    flux: float = 2000.0,
    background: float = 5.0,
    shape: Shape = (1024, 1024),
    zones: Iterable[int] | None = None,
    span: Any = None,
    obscuration: float = 0.0,
    streak: float = 0.0,
    window: int = 16,
    max_speed: float = 2.0,
) -> Design:
    """The Cramér-Rao bounds of a lone source over the working span, for several masks.

    Args:
        telescope: Its passband counts. Its focus is replaced if a `span` is given.
        flux: Detected photons per source and frame, at every range.
        background: Photons per pixel, with the read noise's variance added.
        shape: Rows and columns of the sensor.
        zones: The counts to compare. By default 3 to 9, or the fewest that cover the span.
        span: The nearest and farthest range that are wanted, in metres. Precision is then given
            over these.
        obscuration: The radius of a central obscuration, in pupil radii.
        streak: The length of a source's path during the exposure, in pixels. The bounds allow for
            it, and `streak_err` is that of the path itself.
        window: The frames that `follow` would fit together, for the faintest objects.
        max_speed: Its limit, in pixels a frame.
    """
    if not isinstance(telescope, Telescope):
        raise InputError(f"telescope must be a Telescope, not {type(telescope).__name__}")
    rows, columns = checks.frame_shape(shape)
    checks.number("flux", flux, _LEAST_FLUX, checks.MAX_PHOTONS)
    checks.number("background", background, 0, checks.MAX_PHOTONS)
    checks.number("streak", streak, low=0)
    sequence = (
        checks.count("window", window, 4, 10_000),
        checks.number("max_speed", max_speed, 0, 1e4),
    )
    needed, counts = 0.0, range(3, 10, 2)
    if span is not None:
        low, high = telescope._window("span", span)
        telescope = replace(telescope, focus=float(telescope.range((low + high) / 2)))
        needed = (high - low) / 2
        if (fewest := max(math.ceil(needed / _REACH), 2)) > _MOST_ZONES:
            raise InputError(
                f"this span needs {fewest} zones, which would spread the light too thinly: narrow "
                f"it, or stop the aperture down to {telescope.aperture * (7 / fewest) ** 0.5:.2g} m"
            )
        counts = range(fewest, fewest + 3)
    chosen = [
        checks.count("zones", n, 2, _MOST_ZONES) for n in (counts if zones is None else zones)
    ]
    if not (covering := [n for n in chosen if _REACH * n >= needed]):
        raise InputError(f"none of the zone counts {chosen} covers a defocus of ±{needed:.3g}")

    curves, limits = [], []
    for count in covering:
        psf = telescope.psf(count, obscuration=obscuration)
        curves.append(_curve(telescope, psf, count, needed, flux, background, streak))
        one, many = faintest(psf, curves[-1]["defocus"], background, shape, streak, *sequence)
        limits.append((count, one, many, math.sqrt(one / many)))  # Light goes as the area.
    table = Table([_summary(telescope, curve) for curve in curves])
    for name in table.colnames[1:]:
        table[name].unit = "m"
    width, height = (math.degrees(n * telescope.pixel_angle) * 3600 for n in (columns, rows))
    return Design(
        telescope=telescope,
        zones=None if span is None else covering[int(np.argmin(table["worst_range_err"]))],
        field_of_view=(width, height),
        table=table,
        curves=concatenate(curves),
        faintest=Table(
            rows=limits,
            names=("zones", "one_frame", "sequence", "smaller"),
            units=(None, "ph", "ph", None),
            meta={"window": window},
        ),
    )


def _curve(
    telescope: Telescope,
    psf: PSF,
    zones: int,
    reach: float,
    flux: float,
    background: float,
    streak: float,
) -> Table:
    reach = reach or _REACH * zones
    # Near infinity, the error of a range exceeds the range.
    defocus = np.linspace(max(-reach, telescope.defocus(np.inf) + min(1, reach / 2)), reach, 41)
    # The lobe turns once over the span, so one direction meets it at every angle.
    path = (streak, 0.0) if streak else None
    bounds = cramer_rao(psf, defocus, flux=flux, background=background, streak=path)
    ranges = telescope.range(defocus)
    columns = {
        "zones": np.full(len(defocus), zones),
        "defocus": defocus,
        "range": ranges,
        "lateral_err": np.hypot(bounds["x_err"], bounds["y_err"]) * telescope.pixel_angle * ranges,
        "range_err": bounds["z_err"] * ranges**2 / telescope._strength,
    }
    if streak:
        error = np.hypot(bounds["streak_x_err"], bounds["streak_y_err"])
        columns["streak_err"] = error * telescope.pixel_angle * ranges
    return Table(columns, units=(None, "rad", *"m" * (len(columns) - 2)))


def _summary(telescope: Telescope, curve: Table) -> dict[str, Any]:
    zones = int(curve["zones"][0])
    near, far = telescope.range([_REACH * zones, -_REACH * zones])
    row = {"zones": zones, "near": near, "far": np.inf if np.isnan(far) else far}
    for name in (name for name in curve.colnames if name.endswith("_err")):
        row |= {name: np.median(curve[name].data), f"worst_{name}": curve[name].max()}
    return row

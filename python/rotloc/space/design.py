"""What a telescope could measure, by the number of zones in its mask."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import Table

from ..base import checks
from ..base.arrays import Floats, Shape
from ..base.errors import InputError
from ..base.tables import concatenate
from ..instrument.bounds import cramer_rao
from ..instrument.channel import Channel
from ..optics.telescope import Telescope
from .bands import Bands
from .reach import faintest
from .report import faintest_lines, photometry_lines, precision_lines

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
    """For each count of zones: its working span, and the median and worst precision. With bands,
    each one's median flux error, and with a library the share of `materials_right`."""
    curves: Table = field(repr=False)
    """The lateral and range precision at each range, for each count."""
    faintest: Table = field(repr=False)
    """For each count: the photons a frame at which half of the objects are found, in `one_frame`
    and by `follow` in a `sequence`; and how many times `smaller` across such an object is."""
    _shortest: float | None = field(default=None, repr=False)
    """The shortest wavelength of its bands, if it has any."""

    def plot(self) -> "Figure":
        from ..plots.design import precision_curves

        return precision_curves(self.curves, self.zones)

    def __str__(self) -> str:
        scope, (width, height) = self.telescope, self.field_of_view
        across = math.radians(width / 3600) * scope.focus
        shortest = self._shortest or min(scope.passband or [scope.wavelength])
        sampling = scope.sampling * shortest / scope.wavelength
        whose = "bands'" if self._shortest else "passband's"
        lines = [
            f"field of view  {width:.3g} × {height:.3g} arcsec"
            + (f", {across:.3g} m wide at focus" if math.isfinite(across) else ""),
            f"sampling       {sampling:.3g} pixels per λ/R"
            + f" at {1e9 * shortest:.4g} nm, the {whose} shortest"
            * bool(self._shortest or scope.passband)
            + ", below the 4 that the PSF needs" * (sampling < 3.9),
            "",
            *precision_lines(self.table),
            *(["", *photometry_lines(self.table)] if self._shortest else []),
            "",
            *faintest_lines(self.faintest),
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
    bands: Any = None,
    library: Any = None,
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
        bands: Passbands, as `Library.from_spectra` takes them, in place of the telescope's own.
            Each is a channel with a plate made for it, on like pixels and a like background.
            `flux` is that of all together, and the span is the one that all of them cover.
        library: As for `classify`. The source then has its mean spectrum, in place of the same
            flux in each band.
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
    split = Bands.of(bands, library, telescope)
    spectrum = split.spectrum if split else None
    per_zone = _REACH * (float(split.stretches.min()) if split else 1)
    needed, counts = 0.0, range(3, 10, 2)
    if span is not None:
        low, high = telescope._window("span", span)
        telescope = replace(telescope, focus=float(telescope.range((low + high) / 2)))
        needed = (high - low) / 2
        if (fewest := max(math.ceil(needed / per_zone), 2)) > _MOST_ZONES:
            raise InputError(
                f"this span needs {fewest} zones, which would spread the light too thinly: narrow "
                f"it, or stop the aperture down to {telescope.aperture * (7 / fewest) ** 0.5:.2g} m"
            )
        counts = range(fewest, fewest + 3)
    chosen = [
        checks.count("zones", n, 2, _MOST_ZONES) for n in (counts if zones is None else zones)
    ]
    if not (covering := [n for n in chosen if per_zone * n >= needed]):
        raise InputError(f"none of the zone counts {chosen} covers a defocus of ±{needed:.3g}")

    # The lobe turns once over the span, so one direction meets it at every angle.
    path = (streak, 0.0) if streak else None
    scene: dict[str, Any] = {"flux": flux, "background": background, "streak": path}
    curves, summaries, limits = [], [], []
    for count in covering:
        if split:
            channels = split.channels(telescope, count, obscuration)
        else:
            channels = [Channel(telescope.psf(count, obscuration=obscuration))]
        defocus = _defocus(telescope, needed or per_zone * count)
        bounds = cramer_rao(channels, defocus, spectrum=spectrum, **scene)
        curves.append(_curve(telescope, count, bounds))
        summaries.append(
            _summary(telescope, curves[-1], per_zone * count)
            | (split.photometry(channels, defocus, **scene) if split else {})
        )
        one, many = faintest(channels, spectrum, defocus, background, shape, streak, *sequence)
        limits.append((count, one, many, math.sqrt(one / many)))  # Light goes as the area.
    table = Table(summaries, meta={"channels": list(split.curves)} if split else {})
    for name in set(table.colnames) - {"zones", "materials_right"}:
        table[name].unit = "ph" if name.startswith("flux") else "m"
    width, height = (math.degrees(n * telescope.pixel_angle) * 3600 for n in (columns, rows))
    return Design(
        telescope=telescope,
        zones=None if span is None else covering[int(np.argmin(table["worst_range_err"]))],
        field_of_view=(width, height),
        table=table,
        curves=concatenate(curves),
        _shortest=1e-9 * split.shortest if split else None,
        faintest=Table(
            rows=limits,
            names=("zones", "one_frame", "sequence", "smaller"),
            units=(None, "ph", "ph", None),
            meta={"window": window},
        ),
    )


def _defocus(telescope: Telescope, reach: float) -> Floats:
    # Near infinity, the error of a range exceeds the range.
    return np.linspace(max(-reach, telescope.defocus(np.inf) + min(1, reach / 2)), reach, 41)


def _curve(telescope: Telescope, zones: int, bounds: Table) -> Table:
    ranges = telescope.range(defocus := bounds["z"].data)
    columns = {
        "zones": np.full(len(defocus), zones),
        "defocus": defocus,
        "range": ranges,
        "lateral_err": np.hypot(bounds["x_err"], bounds["y_err"]) * telescope.pixel_angle * ranges,
        "range_err": bounds["z_err"] * ranges**2 / telescope._strength,
    }
    if "streak_x_err" in bounds.colnames:
        error = np.hypot(bounds["streak_x_err"], bounds["streak_y_err"])
        columns["streak_err"] = error * telescope.pixel_angle * ranges
    return Table(columns, units=(None, "rad", *"m" * (len(columns) - 2)))


def _summary(telescope: Telescope, curve: Table, reach: float) -> dict[str, Any]:
    zones = int(curve["zones"][0])
    near, far = telescope.range([reach, -reach])
    row = {"zones": zones, "near": near, "far": np.inf if np.isnan(far) else far}
    for name in (name for name in curve.colnames if name.endswith("_err")):
        row |= {name: np.median(curve[name].data), f"worst_{name}": curve[name].max()}
    return row

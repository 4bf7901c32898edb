"""rotloc demo"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import rotloc

from . import flags

if TYPE_CHECKING:
    from astropy.table import Table

_METHODS: dict[str, dict[str, Any]] = {
    "The paper's KL-NC": {"method": "kl-nc", "background": 5},
    "rotloc's default": {},
}
_OBJECTS, _FRAMES, _INTERVAL = 12, 16, 0.01
_MOST_SOURCES = 200  # Their lobes then cover the frame.


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture.")] = Path("demo.png"),
    sources: Annotated[int, Option(help="How many to simulate in the first frame.")] = 30,
    seed: flags.Seed = 0,
) -> None:
    """Localize a crowded frame, track a swarm in metres, and draw both."""
    from ..base import checks
    from ..base.atomic import check_outputs
    from ..base.tables import columns_of
    from ..plots.comparison import truth_and_estimates
    from ..plots.panels import PICTURE_FORMATS, save

    checks.count("sources", sources, 0, _MOST_SOURCES)
    check_outputs([(output, PICTURE_FORMATS)])
    scene = rotloc.simulate(psf := rotloc.RotatingPSF(), sources=sources, seed=seed)
    estimates = _compare(psf, scene)
    tracking = _track(seed)
    truth = columns_of("the truth", scene.truth)
    save(truth_and_estimates(scene.frames[0], truth, estimates, tracking.sources), output)
    print(f"\nThe picture is {output}")


def _compare(psf: "rotloc.PSF", scene: "rotloc.Simulation") -> dict[str, "Table"]:
    frame, estimates = scene.frames[0], {}
    print(f"{len(scene.truth)} sources of 2,000 photons in one frame of 96 × 96 pixels")
    print(f"{'':20}{'recall':>8}{'precision':>11}{'xy error':>11}{'ζ error':>9}{'time':>9}")
    for name, options in _METHODS.items():
        localizer = rotloc.Localizer(psf, frame.shape, **options)
        start = time.perf_counter()
        found = localizer(frame).sources
        seconds = time.perf_counter() - start
        score = rotloc.evaluate(found, scene.truth)
        print(
            f"{name:20}{score.recall:8.0%}{score.precision:11.0%}{score.lateral_rmse:8.2f} px"
            f"{score.axial_rmse:9.2f}{1e3 * seconds:6.0f} ms"
        )
        caption = f"{name}: {score.matched} right, {score.found - score.matched} wrong"
        estimates[caption] = found
    return estimates


def _track(seed: int) -> "rotloc.Tracking":
    from ..base.tables import concatenate

    telescope = rotloc.Telescope(
        aperture=0.2, wavelength=532e-9, focus=500, focal_length=2.6, pixel_pitch=3.45e-6
    )
    psf = telescope.psf()
    swarm = rotloc.simulate(
        psf, sources=_OBJECTS, frames=_FRAMES, speed=3, telescope=telescope, seed=seed
    )
    results = rotloc.Localizer(psf, (96, 96), telescope=telescope).map(swarm.frames)
    tracking = rotloc.track(concatenate([r.sources for r in results]), frame_interval=_INTERVAL)
    score, tracks = rotloc.evaluate(tracking.sources, swarm.truth, axial=2), tracking.tracks
    print(f"\n{_OBJECTS} objects in {_FRAMES} frames, through a 20 cm telescope focused at 500 m")
    print(
        f"{len(tracks)} tracks, with IDF1 {score.idf1:.1%} and {score.switches} identity switches"
    )
    print(f"track{'range (m)':>16}{'closing (m/s)':>17}{'passes in (s)':>18}{'misses by (m)':>19}")
    coming = tracks[(tracks["vz"] < -5 * tracks["vz_err"])]
    for row in coming[coming["approach_time"].argsort()][:3]:
        print(
            f"{row['track']:5}{row['z_m']:10.1f} ± {row['z_err_m']:.1f}"
            f"{-row['vz']:11.0f} ± {row['vz_err']:<3.0f}"
            f"{row['approach_time'] - row['time']:10.3f} ± {row['approach_time_err']:.3f}"
            f"{row['approach_distance']:11.3f} ± {row['approach_distance_err']:.3f}"
        )
    return tracking

"""rotloc demo"""

import time
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import flags

_METHODS: dict[str, dict[str, Any]] = {
    "The paper's KL-NC": {"method": "kl-nc", "background": 5},
    "rotloc's default": {},
}


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture.")] = Path("demo.png"),
    sources: Annotated[int, Option(help="How many to simulate.")] = 30,
    seed: flags.Seed = 0,
) -> None:
    """Simulate a swarm, localize it, and draw the result."""
    from .. import Localizer, RotatingPSF, evaluate, simulate
    from ..plots.comparison import truth_and_estimates
    from ..plots.panels import save
    from ..tables import columns_of

    psf = RotatingPSF()
    scene = simulate(psf, sources=sources, seed=seed)
    frame, estimates = scene.frames[0], {}
    print(f"{sources} sources of 2,000 photons in one frame of 96 × 96 pixels")
    print(f"{'':20}{'recall':>8}{'precision':>11}{'xy error':>11}{'ζ error':>9}{'time':>9}")
    for name, options in _METHODS.items():
        localizer = Localizer(psf, frame.shape, **options)
        start = time.perf_counter()
        found = localizer(frame).sources
        seconds = time.perf_counter() - start
        score = evaluate(found, scene.truth)
        print(
            f"{name:20}{score.recall:8.0%}{score.precision:11.0%}{score.lateral_rmse:8.2f} px"
            f"{score.axial_rmse:9.2f}{1e3 * seconds:6.0f} ms"
        )
        caption = f"{name}: {score.matched} right, {score.found - score.matched} wrong"
        estimates[caption] = columns_of(name, found)
    save(truth_and_estimates(frame, columns_of("the truth", scene.truth), estimates), output)
    print(f"The picture is {output}")

"""rotloc demo"""

import time
from pathlib import Path
from typing import Annotated

from typer import Option

from . import flags


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture.")] = Path("demo.png"),
    sources: Annotated[int, Option(help="How many to simulate.")] = 30,
    seed: flags.Seed = 0,
) -> None:
    """Simulate a swarm, localize it, and draw the result."""
    from .. import Localizer, RotatingPSF, evaluate, simulate
    from ..plots.comparison import truth_and_estimate
    from ..plots.panels import save
    from ..tables import columns_of

    psf = RotatingPSF()
    scene = simulate(psf, sources=sources, seed=seed)
    localizer = Localizer(psf, scene.frames[0].shape)
    start = time.perf_counter()
    found = localizer(scene.frames[0]).sources
    print(f"{evaluate(found, scene.truth)}\ntime          {time.perf_counter() - start:.3f} s")
    rows = columns_of("the truth", scene.truth), columns_of("the result", found)
    save(truth_and_estimate(scene.frames[0], *rows, "KL-NC"), output)
    print(f"picture       {output}")

"""Speed, scaling and memory, as ratios within one run. Name some studies to run only those."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import baseline
import numpy as np
import sparse
import tifffile

import rotloc
from rotloc.base.runtime import core
from rotloc.methods.lattice.models import MODELS

PSF = rotloc.RotatingPSF()
DENSITIES = (5, 10, 15, 20, 30, 40)
PIXELS_A_SOURCE = 460  # 20 in the paper's frame.


def timed(work):
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def job(frames, threads=1, **options):
    """A function that gives the seconds a frame, without the planning."""
    localizer = rotloc.Localizer(PSF, frames[0].shape, threads=threads, **options)

    def work():
        results = localizer.map(frames) if len(frames) > 1 else [localizer(frames[0])]
        return [result.sources for result in results]

    return lambda: timed(work)[0] / len(frames)


def in_turns(jobs, turns):
    """Each job's mean time. They alternate, so that a machine's slow spells fall on all alike."""
    return np.mean([[run() for run in jobs] for _ in range(turns)], axis=0)


def paper_frames(sources, frames=10):
    return rotloc.simulate(PSF, sources=sources, frames=frames, boundary="periodic", seed=sources)


def sky(side, sources=None):
    count = side**2 // PIXELS_A_SOURCE if sources is None else sources
    return rotloc.simulate(PSF, (side, side), sources=count, seed=side).frames


def methods():
    """Against the paper's scheme in NumPy, over its six densities, on one thread."""
    example, kernels = paper_frames(20, 1), PSF._spline.dictionary(21).kernels
    reference, lattice = timed(lambda: baseline.kl_nc(example.frames[0], kernels, 5, 30, 30))
    voxels = np.column_stack([*np.nonzero(lattice), lattice[lattice > 0]])
    k, y, x, amplitude = core.cluster(voxels, core.Grid(96, 96, True)).T
    kept = amplitude > 0.05 * amplitude.max()
    found = {"x": x[kept], "y": y[kept], "z": 2.1 * k[kept] - 21}
    f1 = rotloc.evaluate(found, example.truth, rule="paper").f1
    yield f"baseline {1e3 * reference:8.0f} ms a frame, with F1 {f1:.2f} at 20 sources"

    frames = np.concatenate([paper_frames(n, 5).frames for n in DENSITIES])
    jobs = {"auto": job(frames, boundary="periodic")}
    jobs |= {name: job(frames, method=name, boundary="periodic", background=5) for name in MODELS}
    for method, seconds in zip(jobs, in_turns(jobs.values(), 3), strict=True):
        yield f"{method:8} {1e3 * seconds:8.1f} ms a frame {reference / seconds:6.0f} times as fast"


def density():
    """Frames of 96 × 96 pixels, on one thread."""
    counts = (0, *DENSITIES, 60)
    jobs = [job(paper_frames(count).frames, boundary="periodic") for count in counts]
    for count, seconds in zip(counts, in_turns(jobs, 4), strict=True):
        yield f"{count:3} sources {1e3 * seconds:7.1f} ms"


def area():
    """Time per pixel on one thread, and over that of the first. 509 and 1021 are prime."""
    cases = [*((side, None) for side in (324, 509, 512, 1021, 1024)), (1024, 0)]
    costs = in_turns([job(sky(*case)) for case in cases], 4) / [side**2 for side, _ in cases]
    for (side, sources), cost in zip(cases, costs, strict=True):
        kind = "crowded" if sources is None else "empty"
        yield f"{side:5} px, {kind:8}{1e6 * cost:6.2f} µs{cost / costs[0]:6.2f}"


def threads():
    """The gain from two, and the cores that they keep busy. Shared cores slow each other down."""
    for name, frames in (("a movie", paper_frames(20, 100).frames), ("1024 px", sky(1024))):
        options = {"boundary": "periodic"} if len(frames) > 1 else {}
        jobs = [job(frames, n, **options) for n in (1, 2)]
        one, two = in_turns(jobs, 6)
        before = time.process_time()
        seconds = jobs[1]() * len(frames)
        yield f"{name:12}{one / two:5.2f}{(time.process_time() - before) / seconds:6.2f}"


def start():
    """The least of five times, and over that of importing astropy.table, tifffile and typer."""
    with tempfile.TemporaryDirectory() as folder:
        frame = paper_frames(5, 1).frames[0].astype(np.uint16)
        tifffile.imwrite(path := Path(folder, "frame.tif"), frame)
        localize = ("-m", "rotloc", "localize", path, "-o")
        jobs = {
            "the libraries": command("-c", "import astropy.table, tifffile, typer"),
            "--help": command("-m", "rotloc", "--help"),
            "a frame to CSV": command(*localize, path.with_suffix(".csv")),
            "a frame to FITS": command(*localize, path.with_suffix(".fits")),
        }
        least = np.min([[run() for run in jobs.values()] for _ in range(5)], axis=0)
    for name, seconds in zip(jobs, least, strict=True):
        yield f"{name:16}{seconds:5.2f} s{seconds / least[0]:6.2f}"


def cores(frames=3000):
    """A whole command on a movie of 256 × 256 pixels and 50 emitters a frame, from TIFF to CSV."""
    with tempfile.TemporaryDirectory() as folder:
        movie, psf = Path(folder, "movie.tif"), Path(folder, "psf.fits")
        sparse.PSF.save(psf)
        tifffile.imwrite(movie, np.resize(sparse.movie(50, 100)[0], (frames, *sparse.SHAPE)))
        localize = ("-m", "rotloc", "localize", movie, "--psf", psf, "--offset", 0, "--gain", 1)
        jobs = [command(*localize, "-o", movie.with_suffix(".csv"), "--threads", n) for n in (1, 2)]
        one, two = in_turns(jobs, 2)
    yield f"{frames:,} frames: {one:.1f} s on one thread, {two:.1f} on two; gain {one / two:.2f}"


def command(*arguments):
    """A function that gives the seconds that Python takes with these arguments."""
    line = [sys.executable, *map(str, arguments)]
    return lambda: timed(lambda: subprocess.run(line, check=True, capture_output=True))[0]


def memory():
    """The peak of `rotloc localize`."""
    movie = paper_frames(5, 200).frames
    yield f"200 frames   {peak_of_command(movie)}"
    yield f"2,000 frames {peak_of_command(np.tile(movie, (10, 1, 1)))}"
    yield f"4096 × 4096  {peak_of_command(sky(4096, 4000))}"


def peak_of_command(frames):
    # A child's peak starts from its parent's, so a small process stands between.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    line = [sys.executable, "-c", measure, sys.executable, "-m", "rotloc", "localize"]
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "frames.npy"), frames.astype(np.uint16))
        seconds, output = timed(
            lambda: subprocess.check_output(
                [*line, path, "-o", path.with_suffix(".csv")], stderr=subprocess.DEVNULL
            )
        )
    return f"{int(output) / (1e6 if sys.platform == 'darwin' else 1e3):6.0f} MB{seconds:6.0f} s"


if __name__ == "__main__":
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        os.execve(sys.executable, sys.orig_argv, os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    for study in (methods, density, area, threads, start, cores, memory):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"{study.__name__}: {study.__doc__}")
            for line in study():
                print(f"  {line}", flush=True)

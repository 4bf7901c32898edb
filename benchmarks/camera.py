"""What a measured sCMOS camera does for localization, and what measuring a large one costs.

python benchmarks/camera.py           errors with one number for each setting, and with the maps
python benchmarks/camera.py --large   CPU seconds and memory for frames of 2048 × 2048
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import rotloc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from scmos import Scmos


def astigmatic():
    z, pixels = np.linspace(-400, 400, 21), np.arange(-8, 9)
    down, across = (
        np.exp(-((pixels / 1.15) ** 2) / (2 + 2 * ((z[:, None] + focus) / 400) ** 2))
        for focus in (-250, 250)
    )
    return rotloc.SampledPSF(down[:, :, None] * across[:, None], z, z_unit="nm")


def errors(psf, frames, truth, camera):
    gaps, count = [], 0
    for k, result in enumerate(rotloc.Localizer(psf, frames[0].shape, camera=camera).map(frames)):
        tables = result.sources, truth[truth["frame"] == k]
        found, true = (np.column_stack([table[axis] for axis in "xyz"]) for table in tables)
        distances, nearest = KDTree(true[:, :2]).query(found[:, :2])
        gaps.append((found - true[nearest])[distances < 1])
        count += len(found)
    gaps = np.concatenate(gaps)
    lateral, axial = np.sqrt(np.mean(gaps[:, :2] ** 2)), np.sqrt(np.mean(gaps[:, 2] ** 2))
    return f"{len(gaps) / len(truth):6.1%} {count - len(gaps):6} {lateral:8.4f} {axial:7.1f}"


def accuracy():
    psf, sensor = astigmatic(), Scmos((96, 96))
    true = {name: getattr(sensor, name) for name in ("offset", "gain", "read_noise")}
    cameras = {"one number each": rotloc.Camera(**{k: v.mean() for k, v in true.items()})}
    for count in (10, 100, 1000):
        lit = sensor.lit(1000 * sensor.rng.uniform(0.9, 1.1, count), sensor.vignetting())
        measured = rotloc.measure_camera(sensor.record(0, count), lit).camera
        cameras[f"{count} frames each"] = measured
        off = {k: np.sqrt(np.mean((getattr(measured, k) - v) ** 2)) for k, v in true.items()}
        print(count, "frames:", *(f"{k} {off[k]:.3g} of {v.std():.3g};" for k, v in true.items()))
    cameras["true maps"] = rotloc.Camera(**true)
    for flux, background in ((300, 2), (5000, 100)):
        options = {"sources": 5, "frames": 300, "flux": flux, "background": background}
        scene = rotloc.simulate(psf, sensor.shape, noise=None, seed=1, **options)
        frames = sensor.record(scene.frames)
        print(f"\n{flux} photons on {background}: found, false, rms in x and y (px), in z (nm)")
        for name, camera in cameras.items():
            with warnings.catch_warnings(action="ignore"):
                print(f"{name:18}", errors(psf, frames, scene.truth, camera))


class Noise:
    """Frames that are made when they are asked for, by shifting one field of noise."""

    def __init__(self, count, level, field):
        self.count, self.level, self.field = count, level, field

    def __len__(self):
        return self.count

    def __getitem__(self, number):
        noise = np.roll(self.field, 7 * number, axis=0) * np.float32((9 + 2 * self.level) ** 0.5)
        return (noise + np.float32(100.5 + self.level)).astype(np.uint16)


def cost():
    field = np.random.default_rng(0).standard_normal((2048, 2048), np.float32)
    for count in (10, 100):
        start = time.process_time()
        rotloc.measure_camera(Noise(count, 0, field), Noise(count, 2000, field[::-1]))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
        print(f"{count} dark and lit frames: {time.process_time() - start:.1f} s, {peak:.0f} MB")


if __name__ == "__main__":
    cost() if "--large" in sys.argv else accuracy()

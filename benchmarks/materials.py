"""How well materials are named from localized frames. It takes about five minutes."""

import sys

import numpy as np

import rotloc
from rotloc.base.tables import concatenate

TELESCOPE = rotloc.Telescope(
    aperture=0.2, wavelength="532 nm", focus=500, focal_length=2.6, pixel_pitch="3.45 um"
)
BANDS = [(520, 570), (570, 640), (640, 730), (730, 850)]
INVENTED = {
    "grey": (25, 25, 25, 25),
    "warm": (16, 22, 28, 34),
    "cold": (37, 27, 20, 16),
    "peaked": (19, 34, 29, 18),
    "dark at first": (0, 30, 35, 35),
}
ALIEN = {"alien": (36, 14, 14, 36)}
SHAPE = 96, 96
CHANNELS = [rotloc.Channel(TELESCOPE.psf(3, band=band)) for band in BANDS]


def matched(library, **scene):
    """The rows that are true sources, and their true materials."""
    made = rotloc.simulate(CHANNELS, SHAPE, library=library, seed=1, **scene)
    found = concatenate([r.sources for r in rotloc.Localizer(CHANNELS, SHAPE).map(made.frames)])
    matches = rotloc.evaluate(found, made.truth, axial=2).matches
    return found[matches["found"]], made.truth["material"][matches["true"]]


def main(count):
    print("photons  sources   rows   right   said  worst third  unknown  aliens unknown")
    for flux, sources in ((600, 8), (1000, 8), (2000, 8), (2000, 30), (20000, 8), (20000, 30)):
        rows, true = matched(INVENTED, flux=flux, sources=sources, frames=count // sources)
        named = rotloc.classify(rows, INVENTED)
        right, said = named["material"] == true, named["material_probability"]
        thirds = np.array_split(np.argsort(said), 3)
        worst = max((said[third].mean() - right[third].mean() for third in thirds), key=abs)
        aliens, _ = matched(ALIEN, flux=flux, sources=sources, frames=count // sources // 8)
        unknown = (
            np.mean(rotloc.classify(t, INVENTED)["material_number"] < 0) for t in (rows, aliens)
        )
        print(
            f"{flux:7}{sources:9}{len(rows):7}{right.mean():8.1%}{said.mean():7.1%}{worst:+13.1%}",
            "{:8.2%}{:16.0%}".format(*unknown),
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2400)

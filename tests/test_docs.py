"""The commands and programs in the docs run as they are written."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile

import dipoles
import rotloc
from helpers import frame_of

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def follow(page, cli):
    """Saves each configuration or CSV under the last name that the text gave, and runs the rest."""
    text = page.read_text(encoding="utf-8")
    for block in re.finditer(r"(?ms)^```(\w+)\n(.*?)^```", text):
        language, code = block.groups()
        if language in ("toml", "csv"):
            names = re.findall(rf"`(\w+\.{language})`", text[: block.start()])
            Path(names[-1] if names else f"unnamed.{language}").write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for command in re.findall(r"(?m)^rotloc (.*)", code):
                cli(*shlex.split(command))


@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "beads"], ids=lambda p: p.stem)
def test_a_page_can_be_followed(cli, page):
    follow(page, cli)
    for target, anchor in re.findall(r"\]\(([\w/.-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text("utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_bead_guide_leads_to_the_right_picture(cli, small_psf):
    """Two fiducials and two blinking molecules drift by 100 nm along x and 160 nm in depth."""
    camera = rotloc.Camera(offset=100, gain=2, read_noise=2)
    stack = [
        frame_of(small_psf, (22.3, 21.6, z, 9e4), (55.7, 54.2, z, 7e4), shape=(80, 80), **options)
        for seed, z in enumerate(np.linspace(-7.5, 7.5, 16))
        for options in [{"camera": camera, "seed": seed}]
    ]
    molecules = np.array([(12, 12, -4), (34, 13, 2), (13, 35, 0), (35, 33, -2)])
    frame, lit = np.nonzero(np.random.default_rng(1).uniform(size=(40, 4)) < [1, 0.4, 0.4, 1])
    x, y, z = (molecules[lit] + np.outer(frame / 40, (1, 0, 1.6))).T
    blinks = {"frame": frame, "x": x, "y": y, "z": z, "flux": np.full(len(x), 3000)}
    movie = rotloc.simulate(small_psf, (52, 52), sources=blinks, camera=camera, seed=1).frames
    tifffile.imwrite("beads.tif", np.array(stack, np.uint16))
    tifffile.imwrite("movie.tif", movie.astype(np.uint16))
    glass = dipoles.stack_of(
        (41, 41),
        [(20, 20)],
        np.linspace(-900, 900, 7),
        lambda x, y, z, *_: dipoles.image(0, z, dipoles.TETRAPOD),
    )
    tifffile.imwrite("glass.tif", glass.astype(np.uint16))
    follow(ROOT / "docs" / "beads.md", cli)
    assert rotloc.load_psf("deep.fits").z_range[0] > 0

    corrected = rotloc.read_table("corrected.ecsv")
    corrected = corrected[corrected["flux"] > 1500]
    places = np.column_stack([corrected[name] for name in ("x_nm", "y_nm", "z_nm")])
    apart = np.linalg.norm(places[:, None, :2] - 100 * molecules[:, :2], axis=2)
    errors = places - 100 * molecules[apart.argmin(1)]
    assert len(errors) == len(lit)
    assert abs(errors[:, 2].mean()) < 30
    assert (errors.std(0) < [10, 10, 25]).all()  # The drift alone would give 29, 0 and 46.

    with tifffile.TiffFile("picture.tif") as tiff:
        image, per_micron = tiff.asarray(), tiff.pages[0].resolution[0]
    # Nearly all of it lies within 20 nm of four places, which the drift would prevent.
    bins = int(4 * np.pi * (0.02 * per_micron) ** 2)
    assert np.sort(image, None)[-bins:].sum() > 0.93 * len(lit)

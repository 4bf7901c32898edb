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
            Path(names[-1] if names else f"unnamed.{language}").write_text(code)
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


def test_the_bead_guide_leads_to_the_right_table(cli, small_psf):
    camera = rotloc.Camera(offset=100, gain=2, read_noise=2)
    stack = [
        frame_of(small_psf, (22.3, 21.6, z, 9e4), (55.7, 54.2, z, 7e4), shape=(80, 80), **options)
        for seed, z in enumerate(np.linspace(-7.5, 7.5, 16))
        for options in [{"camera": camera, "seed": seed}]
    ]
    frame = frame_of(small_psf, (20, 20, -4, 9000), (45, 35, 3, 6000), camera=camera)
    tifffile.imwrite("beads.tif", np.array(stack, np.uint16))
    tifffile.imwrite("movie.tif", np.array([frame] * 2, np.uint16))
    glass = dipoles.stack_of(
        (41, 41),
        [(20, 20)],
        np.linspace(-900, 900, 7),
        lambda x, y, z, *_: dipoles.image(0, z, dipoles.TETRAPOD),
    )
    tifffile.imwrite("glass.tif", glass.astype(np.uint16))
    follow(ROOT / "docs" / "beads.md", cli)
    assert rotloc.load_psf("deep.fits").z_range[0] > 0

    sources = rotloc.read_table("sources.ecsv")
    np.testing.assert_allclose(sources["z_nm"], [-400, 300] * 2, atol=30)
    assert sources["x_nm"][1] - sources["x_nm"][0] == pytest.approx(2500, abs=30)

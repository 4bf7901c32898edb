import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The tests already run on every core.

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import settings

import rotloc
from rotloc.cli import run
from rotloc.io.journal import Journal
from rotloc.optics.field import Variation
from rotloc.optics.rotating import paper_psf

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def psf():
    return paper_psf()


@pytest.fixture(scope="session")
def small_psf():
    """Quick to plan and to fit, for tests that are not about accuracy."""
    return rotloc.RotatingPSF(3, size=32)


@pytest.fixture(scope="session")
def varying_psf(small_psf):
    """Its astigmatism grows across frames of 48 × 80 pixels."""
    variation = Variation((48, 80), {6: np.array([0.4, 0.1, 0, 0, 0])})
    return small_psf._with(small_psf._stack, small_psf._optics, variation)


@pytest.fixture(scope="session")
def astigmatic_psf():
    """A Gaussian whose two widths are least at ±250 nm."""
    z, pixels = np.linspace(-400, 400, 21), np.arange(-8, 9)
    down, across = (
        np.exp(-((pixels / 1.15) ** 2) / (2 + 2 * ((z[:, None] + focus) / 400) ** 2))
        for focus in (-250, 250)
    )
    return rotloc.SampledPSF(down[:, :, None] * across[:, None], z, z_unit="nm")


@pytest.fixture(scope="session")
def telescope():
    return rotloc.Telescope(
        aperture=0.2, wavelength="532 nm", focus=500, focal_length=2.6, pixel_pitch="3.45 um"
    )


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder; gives the status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        returned = run([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        assert returned == status, captured.err
        return captured

    return call


@pytest.fixture
def interrupted(monkeypatch):
    """A block in which `localize` meets Ctrl-C once its journal holds two frames."""
    add = Journal.add

    def failing(journal, entry):
        if journal.frames == 2:
            raise KeyboardInterrupt
        add(journal, entry)

    @contextmanager
    def block():
        with monkeypatch.context() as patch:
            patch.setattr("rotloc.cli.entries._SECONDS_AN_ENTRY", 0)
            patch.setattr(Journal, "add", failing)
            yield

    return block

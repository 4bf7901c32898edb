"""A stretch of a movie keeps the movie's frame numbers and times."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import rotloc
from rotloc import InputError, read_frames, read_table
from rotloc.plots import overview

RUN = "localize", "movie.tif", "--psf", "psf.fits"


@pytest.fixture
def movie(cli, small_psf):
    small_psf.save("psf.fits")
    made = rotloc.simulate(small_psf, (40, 40), sources=1, frames=12, speed=0.5, flux=5e3, seed=1)
    counts = made.frames.astype(np.uint16)
    tifffile.imwrite("movie.tif", counts, imagej=True, metadata={"axes": "TYX", "finterval": 0.25})
    return counts


def test_a_stretch_has_the_rows_of_the_whole_run(cli, movie, small_psf):
    Path("try.toml").write_text("between = [7, 9]")
    cli(*RUN, "-o", "all.csv")
    cli(*RUN, "-o", "some.ecsv", "--config", "try.toml")
    whole, some = read_table("all.csv"), read_table("some.ecsv")
    assert list(some["frame"]) == [7, 8, 9]
    assert some.meta["frames"] == 10  # Picasso needs every row's frame to be under this.
    for name in ("time", "x", "y", "z"):
        np.testing.assert_allclose(
            some[name], whole[name][np.isin(whole["frame"], some["frame"])], atol=1e-3
        )

    frames = read_frames("movie.tif", between=(7, 9))
    assert frames.numbers == range(7, 10)
    np.testing.assert_array_equal(list(frames), movie[7:10])
    results = rotloc.Localizer(small_psf, frames.shape).map(frames)
    assert [result.sources["frame"][0] for result in results] == [7, 8, 9]


def test_medians_are_those_of_the_stretch_alone(movie, small_psf):
    localizer = rotloc.Localizer(small_psf, (40, 40))
    stored = localizer.map(read_frames("movie.tif", between=(4, 10)), median=5)
    for one, other in zip(stored, localizer.map(movie[4:11], median=5), strict=True):
        np.testing.assert_array_equal(one.model, other.model)


@pytest.mark.parametrize("more", [[], ["--frame-interval", 0.25]])
def test_paths_keep_the_numbers_and_times(cli, movie, more):
    cli("follow", *RUN[1:], "--between", 6, 11, "--max-speed", 1, "-o", "paths.csv", *more)
    paths = read_table("paths.csv")
    assert list(paths["frame"]) == list(range(6, 12))
    np.testing.assert_allclose(paths["time"], 0.25 * np.arange(6, 12))


def test_a_run_is_resumed_only_with_the_same_stretch(cli, movie, interrupted):
    run = (*RUN, "-o", "t.csv")
    with interrupted():
        cli(*run, "--between", 3, 6, status=130)
    for other in (["--between", 4, 7], []):
        assert "--between changed" in cli(*run, *other, "--resume", status=2).err
    assert "resuming after 2 of 4" in cli(*run, "--between", 3, 6, "--resume").err
    assert list(read_table("t.csv")["frame"]) == [3, 4, 5, 6]


def test_a_picture_pairs_a_frame_with_its_own_residual(cli, movie, monkeypatch):
    cli(*RUN, "--between", 2, 5, "-o", "t.csv", "--residual", "r.npy")
    plot = ["plot", "t.csv", "--frames", "movie.tif", "--residual", "r.npy", "-o", "p.png"]
    assert "give the --between" in cli(*plot, "--frame", 3).err
    assert "not those of 2 to 6" in cli(*plot, "--between", 2, 6, status=2).err
    drawn = []
    monkeypatch.setattr(overview, "overview", lambda *parts: drawn.extend(parts))
    monkeypatch.setattr("rotloc.plots.panels.save", lambda *_: None)
    cli(*plot, "--frame", 3, "--between", 2, 5)
    assert list(drawn[0]["frame"]) == [3]
    np.testing.assert_array_equal(drawn[1:3], [movie[3], np.load("r.npy")[1]])


@pytest.mark.parametrize("between", [(5, 12), (3, 2), (-1, 2), (1.5, 3), 4])
def test_a_stretch_must_lie_in_the_movie(movie, between):
    with pytest.raises(InputError, match=r"between|among 0 to 11"):
        read_frames("movie.tif", between=between)

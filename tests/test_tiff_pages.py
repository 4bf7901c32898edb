"""TIFF pages that are read without tifffile's parser, because they are like the one before."""

import numpy as np
import pytest
import tifffile

import rotloc


@pytest.fixture
def movie(rng):
    return rng.integers(0, 4000, (6, 12, 10)).astype(np.uint16)


@pytest.mark.parametrize(
    "options", [{}, {"byteorder": ">"}, {"bigtiff": True}, {"rowsperstrip": 5}]
)
def test_like_pages_are_not_parsed(tmp_path, monkeypatch, movie, options):
    tifffile.imwrite(path := tmp_path / "movie.tif", movie, metadata=None, **options)
    frames = rotloc.read_frames(path)
    frames[0]
    monkeypatch.delattr("rotloc.io.readers.planes.page_at")
    for frame, expected in zip(frames, movie, strict=True):
        np.testing.assert_array_equal(frame, expected, strict=True)
        assert frame.flags.writeable


def test_pages_that_are_stored_otherwise_are_told_apart(tmp_path, movie):
    ways = [{}, {"compression": "zlib"}, {}, {"tile": (16, 16)}, {}, {"rowsperstrip": 3}]
    with tifffile.TiffWriter(path := tmp_path / "movie.tif") as file:
        for frame, way in zip(movie, ways, strict=True):
            file.write(frame, metadata=None, **way)
            file.write(frame + 1, metadata=None, subfiletype=1)  # A thumbnail of full size.
    np.testing.assert_array_equal(list(rotloc.read_frames(path)), movie)


def test_strips_that_are_out_of_order_are_put_in_order(tmp_path, movie):
    tifffile.imwrite(path := tmp_path / "movie.tif", movie, metadata=None, rowsperstrip=6)
    with tifffile.TiffFile(path, mode="r+") as file:
        offsets = file.pages[3].tags["StripOffsets"]
        offsets.overwrite(offsets.value[::-1])
    movie[3] = np.roll(movie[3], 6, axis=0)
    np.testing.assert_array_equal(list(rotloc.read_frames(path)), movie)

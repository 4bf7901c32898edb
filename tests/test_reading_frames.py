"""Files are written by the formats' own libraries, and read back by ours."""

import json
import pickle
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.time import Time
from astropy.wcs import WCS
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image
from scipy.io import savemat

import rotloc
from helpers import frame_of
from rotloc import InputError, read_frames

STACK = np.random.default_rng(0).integers(0, 60000, (5, 12, 17), np.uint16)


def save_hdf5(path, **datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


def save_matlab_73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("g", data=array.T).attrs["MATLAB_class"] = np.bytes_("uint16")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def tiff(**options):
    return lambda path, stack: tifffile.imwrite(path, stack, photometric="minisblack", **options)


def pillow(**options):
    def save(path, stack):
        first, *rest = map(Image.fromarray, stack)
        first.save(path, save_all=True, append_images=rest, **options)

    return save


WRITERS = {
    "NIGHT 1 é.FIT": fits.writeto,
    "zipped.fits.gz": fits.writeto,
    "degenerate.fits": lambda p, s: fits.writeto(p, s[None, :, None]),
    "extension.fits": lambda p, s: fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(s)]).writeto(p),
    "rice.fits.fz": lambda p, s: fits.CompImageHDU(s).writeto(p),
    "imagej.tif": tiff(imagej=True, byteorder=">", metadata={"axes": "TYX"}),
    "one_directory.tif": tiff(imagej=True, truncate=True, metadata={"axes": "TYX"}),
    "big.TIFF": tiff(bigtiff=True),
    "scope.ome.tif": tiff(ome=True, metadata={"axes": "TYX"}),
    "tiled.tif": tiff(tile=(16, 16), compression="zstd"),
    "lzw.tif": pillow(compression="tiff_lzw"),
    "packed.tif": pillow(compression="packbits"),
    "plain.npy": np.save,
    "fortran.npy": lambda p, s: np.save(p, np.asfortranarray(s, ">f8")),
    "notes.npz": lambda p, s: np.savez_compressed(p, frames=s, exposure=0.1, z=np.arange(5)),
    "nested.h5": lambda p, s: save_hdf5(p, **{"run/data": s, "run/gain": 2.0}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_frame_of_a_stack_is_read(tmp_path, name):
    WRITERS[name](tmp_path / name, STACK)
    frames = pickle.loads(pickle.dumps(read_frames(tmp_path / name)))
    np.testing.assert_array_equal(list(frames), STACK)
    np.testing.assert_array_equal(frames[1], STACK[1])


def test_a_png_keeps_its_sixteen_bits(tmp_path):
    Image.fromarray(STACK[0]).save(tmp_path / "deep.png")
    np.testing.assert_array_equal(read_frames(tmp_path)[0], STACK[0])


def test_fits_scaling_and_blanks_agree_with_astropy(tmp_path):
    hdu = fits.PrimaryHDU((STACK // 4).astype("i2"))
    hdu.header.update(BSCALE=0.5, BZERO=100, BLANK=int(hdu.data[1, 2, 3]))
    hdu.writeto(path := tmp_path / "scaled.fits")
    np.testing.assert_array_equal(list(read_frames(path)), fits.getdata(path, memmap=False))
    assert np.isnan(read_frames(path)[1][2, 3])


def save_ndtiff(path):
    with tifffile.TiffWriter(path) as file:
        for time, channel in np.ndindex(5, 2):
            tag = json.dumps({"Axes": {"channel": ["red", "green"][channel], "time": time}})
            file.write(STACK[time] * channel, metadata=None, extratags=[(51123, "s", 0, tag, True)])


def save_hyperstack(path, axes):
    both = np.stack([0 * STACK, STACK], axis=1)
    tifffile.imwrite(path, both, imagej=True, metadata={"axes": axes})


AMBIGUOUS = {
    "two.mat": (lambda p: savemat(p, {"a": STACK[1], "b": STACK[0]}), {"image": "b"}),
    "two.h5": (lambda p: save_hdf5(p, dark=0 * STACK, light=STACK), {"image": "light"}),
    "many.fits": (
        lambda p: fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, STACK)]).writeto(p),
        {"image": "all"},
    ),
    "v5.mat": (lambda p: savemat(p, {"g": STACK.transpose(1, 2, 0)}), {"axes": "yxt"}),
    "v73.mat": (lambda p: save_matlab_73(p, STACK.T), {"axes": "xyz"}),
    "channels.tif": (lambda p: save_hyperstack(p, "TCYX"), {"channel": 1}),
    "planes.tif": (lambda p: save_hyperstack(p, "TZYX"), {"plane": 1}),
    "colour.tif": (
        lambda p: tifffile.imwrite(p, STACK[::-1][2:].transpose(1, 2, 0), photometric="rgb"),
        {"channel": 2},
    ),
    "ndtiff.tif": (save_ndtiff, {"image": "green"}),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_an_ambiguous_file_names_the_flag_that_chooses(tmp_path, name):
    save, choice = AMBIGUOUS[name]
    save(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*--{next(iter(choice))} "):
        read_frames(tmp_path / name)
    frames = list(read_frames(tmp_path / name, **choice))
    np.testing.assert_array_equal(frames, STACK[: 1 if name in ("two.mat", "colour.tif") else 5])


def test_a_folder_comes_in_natural_order_without_its_litter(tmp_path):
    for name, image in zip(["f.npy", "f_1.npy", "F_2.NPY", "f_10.npy"], STACK, strict=False):
        with (tmp_path / name).open("wb") as file:
            np.save(file, image)
    for litter in ("._f.npy", "notes.txt"):
        (tmp_path / litter).write_text("?")
    np.testing.assert_array_equal(list(read_frames(tmp_path)), STACK[:4])


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def save_vast(path):
    header = fits.PrimaryHDU(STACK[0]).header
    header["NAXIS1"] = header["NAXIS2"] = 2_000_000
    path.write_bytes(header.tostring().encode() + bytes(2880))


@pytest.mark.parametrize(
    ("name", "save", "cause"),
    [
        ("missing.fits", lambda p: None, "(No such file|not found|cannot find)"),
        ("empty.tif", Path.touch, "empty"),
        ("text.fits", lambda p: p.write_text("hello"), "not a FITS"),
        ("vast.fits", save_vast, "exceeds the limit"),
        ("line.npy", lambda p: np.save(p, np.ones(9)), "no image"),
        ("complex.npy", lambda p: np.save(p, 1j * STACK), "complex"),
        ("objects.npy", lambda p: np.save(p, np.full((2, 2), Trap())), "object"),
        ("objects.npz", lambda p: np.savez(p, np.full((2, 2), Trap())), "object"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, save, cause):
    save(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_frames(tmp_path / name)


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("share", [0.05, 0.45, 0.7])
def test_a_file_that_is_cut_short_loses_no_frame_in_silence(tmp_path, name, share):
    stack = np.tile(STACK, (1, 4, 4)) + np.arange(68, dtype=np.uint16)
    WRITERS[name](path := tmp_path / name, stack)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=name):
        list(read_frames(path))


@given(
    arrays.arrays(
        arrays.integer_dtypes() | arrays.unsigned_integer_dtypes() | arrays.floating_dtypes(),
        arrays.array_shapes(min_dims=3, max_dims=3, min_side=2),
    ),
    st.permutations(range(3)),
    st.sampled_from("CF"),
)
def test_any_array_in_any_order_of_axes(stack, order, layout):
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "a.npy"), np.asarray(stack.transpose(order), order=layout))
        frames = read_frames(path, axes="".join("tyx"[axis] for axis in order))
        np.testing.assert_array_equal(list(frames), stack)
        del frames  # Which closes the file, as Windows needs.


def test_the_header_gives_the_camera_the_time_and_the_sky(cli, small_psf):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval, wcs.wcs.cdelt = ["RA---TAN", "DEC--TAN"], [80, -30], [-1e-3, 1e-3]
    camera = rotloc.Camera(offset=0, gain=2.5, read_noise=4)
    frame = frame_of(small_psf, (20, 31, 2, 20000), background=100, camera=camera)
    frame[:, :6] = 0
    header = wcs.to_header()
    header.update(GAIN=120, EGAIN=2.5, RDNOISE=4, EXPTIME=2, TRIMSEC="[7:64, 1:64]", TIMESYS="TAI")
    header["DATE-OBS"] = "2020-03-01T10:00:00"
    fits.writeto("frame.fits", frame, header)
    small_psf.save("psf.fits")
    assert "gain 2.5" in cli("localize", "frame.fits", "--psf", "psf.fits", "-o", "s.ecsv").err
    (source,) = rotloc.read_table("s.ecsv")
    assert source["flux"] == pytest.approx(20000, rel=0.05)
    assert source["mjd"] == pytest.approx(Time("2020-03-01T09:59:24").mjd, abs=1e-9)
    assert [source["ra"], source["dec"]] == pytest.approx(
        wcs.all_pix2world([(20, 31)], 0)[0], abs=2e-4
    )

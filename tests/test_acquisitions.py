"""Movies in several files, in cut files, and with more frames promised than kept."""

import gzip
import json
import pickle
import struct

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits

from rotloc import InputError, RotlocWarning, read_frames

# As (position, time, channel, row, column).
PLANES = np.random.default_rng(0).integers(0, 4000, (2, 6, 2, 12, 17), np.uint16)
MOVIE = PLANES[0, :, 0]


def times_of(frames):
    return [frames._read(number)[1].time for number in range(len(frames))]


def save_stack(path, places, index=True):
    """A file of a Micro-Manager image stack, with the planes at these places of PLANES."""
    summary = {"MicroManagerVersion": "1.4.23", "Prefix": "run", "BitDepth": 12}
    text = json.dumps(summary | {"Frames": 6, "Channels": 2, "Positions": 2}).encode().ljust(200)
    start = 40 + len(text) + 8 + 20 * (len(places) + 1)
    body, rows = b"", []
    for p, t, c in places:
        notes = {"PositionIndex": p, "FrameIndex": t, "ChannelIndex": c, "SliceIndex": 0}
        note = json.dumps(notes | {"ElapsedTime-ms": 100 * t + 10 * p + c}).encode().ljust(127)
        at, pixels = start + len(body), PLANES[p, t, c].tobytes()
        after = at + 162 + len(pixels)
        tags = {256: 17, 257: 12, 258: 16, 259: 1, 262: 1, 273: at + 162, 277: 1, 278: 12}
        entries = [(code, 4, 1, value) for code, value in (tags | {279: len(pixels)}).items()]
        entries.append((51123, 2, 128, after))
        directory = struct.pack("<H", 10) + b"".join(struct.pack("<HHII", *e) for e in entries)
        directory += struct.pack("<I", (after + 128) * ((p, t, c) != places[-1]))
        body += directory.ljust(162, b"\0") + pixels + note + b"\0"
        rows.append((c, 0, t, p, at))
    marks = start, 54773648, (40 + len(text)) * index, 0, 0, 0, 0, 2355492, len(text)
    table = np.array([*rows, [0] * 5], "<u4")
    head = b"II*\0" + struct.pack("<9I", *marks) + text + struct.pack("<II", 3453623, len(table))
    path.write_bytes(head + table.tobytes() + body)


def save_stacks(folder, index=True):
    """A file for each position, split within a time point."""
    for p in range(2):
        places = [(p, t, c) for t, c in np.ndindex(6, 2)]
        save_stack(folder / f"run_MMStack_Pos{p}.ome.tif", places[:7], index)
        save_stack(folder / f"run_MMStack_Pos{p}_1.ome.tif", places[7:], index)


@pytest.mark.parametrize("index", [True, False])
def test_a_micro_manager_set_gives_each_frame_once(tmp_path, index):
    save_stacks(tmp_path, index)
    with pytest.raises(InputError, match="--channel 0 to 1"):
        read_frames(tmp_path)
    frames = pickle.loads(pickle.dumps(read_frames(tmp_path, channel=1)))
    np.testing.assert_array_equal(list(frames), np.concatenate(PLANES[:, :, 1]))
    assert times_of(frames) == pytest.approx([t / 10 + p / 100 + 1e-3 for p, t in np.ndindex(2, 6)])
    assert [numbers for _, numbers in frames._runs()] == [range(6), range(6, 12)]
    assert frames.camera == {"saturation": 4095}
    assert len(frames._files) == 4
    for one in (
        read_frames(tmp_path, channel=0, image=1),
        read_frames(tmp_path / "run_MMStack_Pos1_1.ome.tif", channel=0),
    ):
        np.testing.assert_array_equal(list(one), PLANES[1, :, 0])


def test_positions_in_one_file_are_chosen_and_an_early_stop_is_told(tmp_path):
    places = [(p, t, c) for t, p, c in np.ndindex(3, 2, 2)][:-1]
    save_stack(tmp_path / "run_MMStack.ome.tif", places)
    with pytest.raises(InputError, match="--image"):
        read_frames(tmp_path, channel=1)
    with pytest.warns(RotlocWarning, match="3 of the 6 frames"):
        frames = read_frames(tmp_path, channel=1, image=1)
    np.testing.assert_array_equal(list(frames), PLANES[1, :2, 1])


def test_ndtiff_in_two_files(tmp_path):
    for name, times in (("a_NDTiffStack.tif", range(4)), ("a_NDTiffStack_1.tif", range(4, 6))):
        with tifffile.TiffWriter(tmp_path / name) as file:
            for t, c in ((t, c) for t in times for c in range(2)):
                notes = {"Axes": {"channel": ["red", "green"][c], "time": t}, "ElapsedTime-ms": t}
                tag = 51123, "s", 0, json.dumps(notes), True
                file.write(PLANES[0, t, c], metadata=None, extratags=[tag])
    for frames in (read_frames(tmp_path, image="green"), read_frames(tmp_path, channel=1)):
        np.testing.assert_array_equal(list(frames), PLANES[0, :, 1])
        assert times_of(frames) == pytest.approx(np.arange(6) / 1000)


def test_separate_image_files_keep_their_channels_apart(tmp_path):
    for t, c in np.ndindex(3, 2):
        info = json.dumps({"FrameIndex": t, "ChannelIndex": c, "ElapsedTime-ms": 50 * t + c})
        path = tmp_path / f"img_{t:09}_{'AB'[c]}_000.tif"
        tifffile.imwrite(path, PLANES[0, t, c], imagej=True, metadata={"Info": info})
    for wrong in (None, 2):
        with pytest.raises(InputError, match="--channel 0 to 1"):
            read_frames(tmp_path, channel=wrong)
    frames = read_frames(tmp_path, channel=1)
    np.testing.assert_array_equal(list(frames), PLANES[0, :3, 1])
    assert times_of(frames) == pytest.approx([0.001, 0.051, 0.101])


def save_ome_set(folder, companion):
    """A file for each channel and half of the times, with names out of order."""
    files = {f"{'dcba'[2 * c + half]}.ome.tif": (c, 3 * half) for c, half in np.ndindex(2, 2)}
    blocks = "".join(
        f'<TiffData FirstC="{c}" FirstT="{t}" IFD="0" PlaneCount="3">'
        f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for name, (c, t) in files.items()
    )
    planes = "".join(
        f'<Plane TheZ="0" TheC="{c}" TheT="{t}" DeltaT="{t * t + c}" DeltaTUnit="ms"/>'
        for t, c in np.ndindex(6, 2)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZTC" Type="uint16" '
        f'SizeX="17" SizeY="12" SizeZ="1" SizeC="2" SizeT="6">{blocks}{planes}</Pixels></Image>'
    )
    xml = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
    xml += 'UUID="urn:uuid:{}">{}</OME>'
    (folder / "set.companion.ome").write_text(xml.format("set", image))
    pointer = '<BinaryOnly MetadataFile="set.companion.ome" UUID="urn:uuid:set"/>'
    for name, (c, t) in files.items():
        text = xml.format(name, pointer if companion else image)
        options = {"description": text, "metadata": None, "photometric": "minisblack"}
        tifffile.imwrite(folder / name, PLANES[0, t : t + 3, c], **options)


@pytest.mark.parametrize("companion", [False, True])
def test_an_ome_set_follows_its_xml(tmp_path, companion):
    save_ome_set(tmp_path, companion)
    if not companion:
        np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif")[1], PLANES[0, :, 1])
    for given in (tmp_path, tmp_path / "c.ome.tif"):
        frames = read_frames(given, channel=1)
        np.testing.assert_array_equal(list(frames), PLANES[0, :, 1])
        assert times_of(frames) == pytest.approx((np.arange(6) ** 2 + 1) / 1000)
    del frames  # Which closes the files, as Windows needs.
    (tmp_path / "a.ome.tif").unlink()
    frames = read_frames(tmp_path, channel=1)
    np.testing.assert_array_equal(frames[2], PLANES[0, 2, 1])
    with pytest.raises(InputError, match=r"a\.ome\.tif is missing"):
        frames[3]


ORDERS = [
    ["z-1.5", "z-0.5", "z-0.25", "z0", "z0.25", "z0.5", "z+1", "z10"],
    ["z_-1000nm", "z_-200nm", "z_0nm", "z_200nm"],
    ["z-400nm", "z-200nm"],
    ["run", "run-1", "run-2", "run-10"],
    ["run-1_z-1", "run-1_z1", "run-2_z-1", "run-2_z1"],
    ["2023-12-31", "2024-01-02", "2024-01-10", "2024-02-01"],
    ["2024.1.9", "2024.1.10", "2024.2.1", "2024.10.1"],
    ["f.0009", "f.0010"],
    ["-2", "-1", "0", "1"],
]


@pytest.mark.parametrize("names", ORDERS, ids=lambda names: names[0])
def test_files_come_in_the_order_of_their_numbers(tmp_path, names):
    for number, name in enumerate(names):
        np.save(tmp_path / f"{name}.npy", np.full((2, 2), number))
    assert [frame[0, 0] for frame in read_frames(tmp_path)] == list(range(len(names)))


def test_a_list_keeps_its_order_unless_a_shell_made_it(tmp_path):
    paths = [tmp_path / f"f{number}.npy" for number in (1, 2, 10)]
    for path, frame in zip(paths, MOVIE, strict=False):
        np.save(path, frame)
    np.testing.assert_array_equal(list(read_frames(paths[::-1])), MOVIE[2::-1])
    with pytest.warns(RotlocWarning, match="alphabetical"):
        np.testing.assert_array_equal(list(read_frames(sorted(paths))), MOVIE[:3])
    with pytest.warns(RotlocWarning, match="given twice"):
        assert len(read_frames([tmp_path, paths[1]])) == 3


def save_extensions(path, kind=fits.ImageHDU):
    fits.HDUList([fits.PrimaryHDU(), *map(kind, MOVIE[:3])]).writeto(path)


def save_appended(path, **options):
    for frame in MOVIE[:3]:
        tifffile.imwrite(path, frame, append=True, **options)


def test_pages_appended_one_by_one_are_a_movie(tmp_path):
    save_appended(tmp_path / "a.tif")
    np.testing.assert_array_equal(list(read_frames(tmp_path)), MOVIE[:3])
    np.testing.assert_array_equal(list(read_frames(tmp_path, image=1)), MOVIE[1:2])


def tiff(**options):
    return lambda path: tifffile.imwrite(path, MOVIE[:3], photometric="minisblack", **options)


CUT = {
    "extensions.fits": save_extensions,
    "extensions.fits.gz": save_extensions,
    "tiles.fits": lambda path: save_extensions(path, fits.CompImageHDU),
    "cube.fits.gz": lambda path: fits.writeto(path, MOVIE[:3]),
    "appended.tif": save_appended,
    "zipped.tif": lambda path: save_appended(path, metadata=None, compression="lzw"),
    "imagej.tif": tiff(imagej=True),
    "a.ome.tif": tiff(metadata={"axes": "TYX"}),
    "a.npy": lambda path: np.save(path, MOVIE[:3]),
}


@pytest.mark.parametrize("name", CUT)
def test_a_cut_anywhere_is_reported_and_gives_no_wrong_frame(tmp_path, name):
    CUT[name](path := tmp_path / name)
    data = path.read_bytes()
    for size in np.linspace(10, len(data) - 20, 9, dtype=int):
        path.write_bytes(data[:size])
        kept = []
        with pytest.raises((InputError, RotlocWarning), match="cut"):
            kept.extend(read_frames(path, image="all"))
        np.testing.assert_array_equal(np.reshape(kept, (-1, 12, 17)), MOVIE[: len(kept)])


def promise_fits(path, count):
    sides = {"NAXIS": 3, "NAXIS1": 17, "NAXIS2": 12, "NAXIS3": count}
    header = fits.Header({"SIMPLE": True, "BITPIX": 16} | sides).tostring().encode()
    data = header + MOVIE[:2].astype(">i2").tobytes()
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)


def promise_npy(path, count):
    with path.open("wb") as file:
        layout = {"descr": "<u2", "fortran_order": False, "shape": (count, 12, 17)}
        np.lib.format.write_array_header_1_0(file, layout)
        file.write(MOVIE[:2].tobytes())


def promise_hdf5(path, count):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (count, 12, 17), "u2", chunks=(1, 12, 17))[:2] = MOVIE[:2]


def promise_tiff(path, count):
    text = f"ImageJ=1.54f\nimages={count}\nframes={count}\n"
    if path.stem == "shaped":
        text = json.dumps({"shape": [count, 12, 17]})
    tifffile.imwrite(path, MOVIE[:2], description=text, metadata=None)


PROMISES = {"a.fits": promise_fits, "a.fits.gz": promise_fits, "a.npy": promise_npy}
PROMISES |= {"a.h5": promise_hdf5, "imagej.tif": promise_tiff, "shaped.tif": promise_tiff}


@pytest.mark.parametrize("name", PROMISES)
@pytest.mark.parametrize("count", [50, 10**12])
def test_promised_frames_that_are_missing_get_one_message(tmp_path, name, count):
    PROMISES[name](tmp_path / name, count)
    frames = read_frames(tmp_path)
    assert len(frames) == 3
    np.testing.assert_array_equal([frames[0], frames[1]], MOVIE[:2])
    with pytest.raises(InputError, match=f"only 2 of its {count:,} frames.*cut short"):
        frames[2]

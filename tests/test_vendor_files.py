"""ND2, CZI, LIF, DCIMG, NDTiff and OME-Zarr: their pixels, axes and scales, whole and damaged."""

import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import vendor_files as made
from rotloc import InputError, RotlocWarning, read_frames
from vendor_files import EXPOSURE, INTERVAL, PIXEL, STEP, WRITERS

# As (time, slice, channel, row, column).
COUNTS = np.random.default_rng(0).integers(1, 4000, (6, 3, 2, 12, 17), np.uint16)
PLAIN, MOVIE = COUNTS[:, :1, :1], COUNTS[:, 0, 0]
WITH_AXES = [name for name in WRITERS if name != "a.dcimg"]
equal = np.testing.assert_array_equal


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def times_of(frames):
    return [frames._stamp(number).time for number in range(len(frames))]


def assert_ends_after(frames, count, message):
    assert len(frames) == count + 1
    equal([frames[number] for number in range(count)], MOVIE[:count])
    with pytest.raises(InputError, match=message):
        frames[count]


def cut(path, marker):
    """In the middle of these pixels."""
    data = Path(path).read_bytes()
    Path(path).write_bytes(data[: data.index(marker.tobytes()) + 8])


@pytest.mark.parametrize("name", WRITERS)
def test_a_movie_needs_no_choice_and_travels_to_a_worker(name):
    WRITERS[name](name, PLAIN)
    frames = pickle.loads(pickle.dumps(read_frames(name, between=(1, 5))))
    equal(list(frames), MOVIE[1:])
    assert times_of(frames) == pytest.approx(INTERVAL * np.arange(1, 6))
    assert frames.pixel_size == (None if name == "a.dcimg" else PIXEL)
    assert frames.z_step is None


@pytest.mark.parametrize("name", WITH_AXES)
def test_channels_and_planes_are_chosen(name):
    WRITERS[name](name, COUNTS)
    with pytest.raises(InputError, match=r"--channel|--image"):
        read_frames(name)
    frames = read_frames(name, channel="all", plane=2)
    equal(list(frames), COUNTS[:, 2])
    assert frames.z_step is None
    if name != "a.ome.zarr":  # It has no place for these.
        assert times_of(frames) == pytest.approx([made.seconds(t, 2) for t in range(6)])
        assert [own.exposure for own in frames.channels] == pytest.approx([EXPOSURE, 2 * EXPOSURE])
        assert frames.camera == {"saturation": 4095}


@pytest.mark.parametrize("name", WITH_AXES)
def test_the_frames_of_a_scan_are_its_slices(name):
    WRITERS[name](name, COUNTS[:1])
    frames = read_frames(name, channel=1)
    equal(list(frames), COUNTS[0, :, 1])
    assert frames.z_step == pytest.approx(STEP)


def test_one_of_repeated_scans_is_had_by_renaming_the_axes():
    made.save_nd2("a.nd2", COUNTS)
    frames = read_frames("a.nd2", axes="ztyxc", plane=4, channel=0)
    equal(list(frames), COUNTS[4, :, 0])
    assert frames.z_step == pytest.approx(STEP)


@pytest.mark.parametrize(
    ("name", "library"),
    [("a.nd2", "nd2"), ("a.czi", "czifile"), ("a.lif", "liffile"), ("a.ome.zarr", "zarr")],
)
def test_a_missing_library_is_named_with_its_extra(name, library, monkeypatch):
    WRITERS[name](name, PLAIN)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"needs {library}, .*\[{name.split('.')[-1]}\]"):
        read_frames(name)


@pytest.mark.parametrize("name", ["a.nd2", "a.czi", "a.lif", "a.dcimg"])
@pytest.mark.filterwarnings("ignore::rotloc.RotlocWarning")
def test_wherever_a_file_is_cut_no_frame_is_wrong_or_lost_unseen(name):
    WRITERS[name](name, PLAIN)
    data = Path(name).read_bytes()
    for length in range(20, len(data) - 40, len(data) // 30):
        Path(name).write_bytes(data[:length])
        read = []
        with pytest.raises(InputError, match="cut short"):
            read.extend(read_frames(name))
        equal(np.reshape(read, (-1, 12, 17)), MOVIE[: len(read)])


@pytest.mark.parametrize("name", ["a.czi", "a.lif", "a.dcimg", "ndtiff"])
def test_the_frames_before_a_cut_are_kept(name):
    WRITERS[name](name, PLAIN)
    cut(f"{name}/NDTiffStack.tif" if name == "ndtiff" else name, MOVIE[4, 8])
    assert_ends_after(read_frames(name), 4, "cut short")


def test_a_folder_prefers_exports_to_the_files_that_they_came_from():
    made.save_dcimg("run2.dcimg", PLAIN[:2])
    made.save_zarr("run10.zarr", PLAIN[2:])
    equal(list(read_frames(".")), MOVIE)
    np.save("export.npy", MOVIE)
    with pytest.warns(RotlocWarning, match=r"left out: name run2\.dcimg"):
        equal(list(read_frames(".")), MOVIE)


@pytest.mark.parametrize("packed", [False, True])
def test_nd2_positions_are_images_as_the_library_has_them(packed):
    made.save_nd2("a.nd2", COUNTS, positions=2, packed=packed)
    theirs = pytest.importorskip("nd2").imread("a.nd2")
    equal(theirs, COUNTS.reshape(3, 2, *COUNTS.shape[1:]))
    with pytest.raises(InputError, match="--image"):
        read_frames("a.nd2", channel=1, plane=0)
    frames = read_frames("a.nd2", channel=1, plane=0, image="all")
    equal(list(frames), COUNTS[[0, 2, 4, 1, 3, 5], 0, 1])
    assert times_of(frames) == pytest.approx(INTERVAL * np.array([0, 2, 4, 1, 3, 5]))
    assert [numbers for _, numbers in frames._runs()] == [range(3), range(3, 6)]


def test_nd2_frames_that_are_lost_are_not_blank():
    made.save_nd2("a.nd2", PLAIN, taken=5, lost=[1])
    Path("a.nd2").write_bytes(Path("a.nd2").read_bytes().replace(b"DataSeq|3", bytes(9), 1))
    with pytest.warns(RotlocWarning, match="incomplete: 5 of 6"):
        frames = read_frames("a.nd2")
    equal([frames[number] for number in (0, 2, -1)], MOVIE[[0, 2, 4]])
    for number, message in ((1, "missing"), (3, "damaged")):
        with pytest.raises(InputError, match=f"frame {number}: .*{message}"):
            frames[number]


@pytest.mark.parametrize("packing", [None, "zstd0:", "zstd1:PreProcess=HiLoByteUnpack", "zstd1:"])
def test_czi_scenes_and_tiles_as_zeiss_writes_them(packing):
    pytest.importorskip("czifile")
    zeiss = pytest.importorskip("pylibCZIrw.czi")
    with zeiss.create_czi("a.czi", compression_options=packing) as file:
        for t, view, c in np.ndindex(6, 3, 2):
            where = {"location": (40 * view, 7), "scene": view // 2, "plane": {"T": t, "C": c}}
            file.write(COUNTS[t, view, c, :, :, None], **where)
        file.write_metadata(scale_x=PIXEL / 1e9, scale_y=PIXEL / 1e9)
    with pytest.raises(InputError, match="3 images"):
        read_frames("a.czi", channel=0)
    for view in range(3):
        frames = read_frames("a.czi", image=view, channel="all")
        equal(list(frames), COUNTS[:, view])
        assert frames.pixel_size == PIXEL


def test_czi_times_may_be_attached_and_a_pyramid_is_passed_over():
    made.save_czi("a.czi", PLAIN, dated=False, pyramid=True)
    frames = read_frames("a.czi")
    equal(list(frames), MOVIE)
    assert times_of(frames) == pytest.approx(INTERVAL * np.arange(6))


def test_lif_series_are_images_on_one_clock():
    made.save_lif("a.lif", COUNTS, PLAIN)
    equal(pytest.importorskip("liffile").imread("a.lif", image=0), COUNTS)
    with pytest.raises(InputError, match=r"Series0 .* Series1 .*--image"):
        read_frames("a.lif")
    frames = read_frames("a.lif", image="Series1")
    equal(list(frames), MOVIE)
    assert times_of(frames) == pytest.approx(60 + INTERVAL * np.arange(6))


def test_lif_that_was_stopped_or_is_not_as_it_says():
    made.save_lif("a.lif", PLAIN * (np.arange(6, dtype="u2") < 4).reshape(6, 1, 1, 1, 1), stamped=4)
    frames = read_frames("a.lif")
    assert_ends_after(frames, 4, "stopped before")
    assert frames._stamp(3).time == pytest.approx(3 * INTERVAL)
    six, two = (f'NumberOfElements="{n}"'.encode("utf-16-le") for n in (6, 2))
    Path("a.lif").write_bytes(Path("a.lif").read_bytes().replace(six, two))
    with pytest.warns(RotlocWarning, match="room for 4 more"):
        read_frames("a.lif")
    made.save_lif("b.lif", PLAIN, padding=1)
    with pytest.raises(InputError, match="padded"):
        read_frames("b.lif")


@pytest.mark.parametrize(("version", "footer"), [(7, 32), (0x1000000, 16), (0x2000000, 512)])
def test_dcimg_of_each_layout(version, footer):
    made.save_dcimg("a.dcimg", PLAIN, version, footer)
    frames = read_frames("a.dcimg")
    equal(list(frames), MOVIE)
    assert times_of(frames) == pytest.approx(INTERVAL * np.arange(6))


def test_dcimg_that_was_stopped_or_is_of_another_version():
    made.save_dcimg("a.dcimg", PLAIN)
    data = Path("a.dcimg").read_bytes()
    Path("a.dcimg").write_bytes(data[: data.index(MOVIE[4, 0].tobytes())].ljust(len(data), b"\0"))
    assert_ends_after(read_frames("a.dcimg"), 4, "stopped before")
    made.save_dcimg("b.dcimg", PLAIN, version=0x3000000)
    with pytest.raises(InputError, match="version 0x3000000"):
        read_frames("b.dcimg")


def test_ndtiff_needs_no_extra_and_tells_of_a_lost_index(monkeypatch):
    made.save_ndtiff("run/Full resolution", COUNTS[:, :1])
    monkeypatch.setitem(sys.modules, "ndstorage", None)
    equal(list(read_frames("run", channel=1)), COUNTS[:, 0, 1])
    index = Path("run/Full resolution/NDTiff.index")
    index.write_bytes(index.read_bytes()[:-10])
    with pytest.raises(InputError, match="cut short"):
        list(read_frames("run", channel=1))
    index.unlink()
    with pytest.warns(RotlocWarning, match="axes may be wrong"):
        read_frames("run")


def test_ndtiff_tells_of_a_file_that_only_its_index_knows(monkeypatch):
    writer = pytest.importorskip("ndstorage.ndtiff_file").SingleNDTiffWriter
    monkeypatch.setattr(writer, "has_space_to_write", lambda own, *_: len(own.index_map) < 4)
    made.save_ndtiff("run", PLAIN)
    equal(list(read_frames("run/NDTiffStack_1.tif")), MOVIE)
    Path("run/NDTiffStack_1.tif").unlink()
    assert_ends_after(read_frames("run"), 4, r"_1\.tif is missing")


def test_ndtiff_whose_pages_misstate_their_bits_is_not_misread():
    made.save_ndtiff("run", PLAIN.astype(np.uint8))
    with pytest.raises(InputError, match="more bits than they hold"):
        read_frames("run")


def test_zarr_wells_are_images_and_a_plain_array_is_read():
    for well, c in (("A/1/0", 0), ("A/2/0", 1)):
        made.save_zarr("plate", COUNTS[:, :1, c : c + 1], version=2, within=well)
    with pytest.raises(InputError, match=r"2 images, named A/1/0 .* A/2/0"):
        read_frames("plate")
    equal(list(read_frames("plate", image="A/2/0")), COUNTS[:, 0, 1])
    equal(list(read_frames("plate/A/1/0/s2", axes="tyx")), MOVIE[:, ::2, ::2])


def test_zarr_of_version_0_6_has_its_axes_in_a_coordinate_system():
    made.save_zarr("a.zarr", PLAIN)
    group = pytest.importorskip("zarr").open_group("a.zarr")
    (pyramid,) = group.attrs["ome"]["multiscales"]
    axes = pyramid.pop("axes")
    pyramid["coordinateSystems"] = [{"name": "stage", "axes": axes}, {"name": "own", "axes": axes}]
    ends = {"input": {"name": "own"}, "output": {"name": "stage"}}
    pyramid["coordinateTransformations"] = [{"type": "scale", "scale": [2] * 5, **ends}]
    for level in pyramid["datasets"]:
        ends = {"input": {"path": level["path"]}, "output": {"name": "own"}}
        level["coordinateTransformations"][0] |= ends
    group.attrs["ome"] = {"version": "0.6", "multiscales": [pyramid]}
    frames = read_frames("a.zarr")
    equal(list(frames), MOVIE)
    assert frames.pixel_size == PIXEL


def test_zarr_chunks_that_are_lost_or_damaged_are_not_blank():
    made.save_zarr("a.zarr", PLAIN, chunks=(1, 1, 1, 8, 8))
    Path("a.zarr/s1/c/1/0/0/0/1").unlink()
    Path("a.zarr/s1/c/2/0/0/0/0").write_bytes(b"rubbish")
    frames = read_frames("a.zarr")
    equal(frames[4], MOVIE[4])
    for number, message in ((1, "lost"), (2, "damaged")):
        with pytest.raises(InputError, match=message):
            frames[number]
    made.save_zarr("b.zarr", PLAIN)
    shutil.rmtree("b.zarr/s1/c/1")
    assert_ends_after(read_frames("b.zarr"), 4, "only 4 of its 6")

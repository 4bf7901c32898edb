"""Super-resolved pictures, against NumPy's histograms and Gaussians in closed form."""

import re
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.table import Table
from PIL import Image

import rotloc
from rotloc import InputError, RotlocWarning, render

VIEW = 0, 0, 4000, 3000


@pytest.fixture
def table(rng):
    """In pixels of 100 nm, as `localize` gives it."""
    count = 400
    columns = {
        "frame": np.arange(count) // 10,
        "x": rng.uniform(5, 35, count) * units.pix,
        "y": rng.uniform(5, 25, count) * units.pix,
        "z": rng.uniform(-400, 400, count) * units.nm,
        "flux": rng.uniform(100, 2000, count) * units.photon,
        "x_err": rng.uniform(0.15, 0.6, count) * units.pix,
        "z_err": np.full(count, 50.0) * units.nm,
        "flags": rng.integers(0, 16, count),
    }
    return Table({**columns, "y_err": columns["x_err"]}, meta={"pixel_size_nm": 100.0})


def in_nm(**columns):
    return Table(columns, units={name: "nm" for name in columns if name[0] in "xyz"})


def histogram(table, weights=None):
    edges = np.arange(0, 3001, 50), np.arange(0, 4001, 50)
    return np.histogram2d(table["y"].value * 100, table["x"].value * 100, edges, weights=weights)[0]


def counted(table, **options):
    return render(table, view=VIEW, bin_size=50, blur=0, **options).density


def test_without_blur_it_is_a_histogram_of_the_probabilities(table, rng):
    np.testing.assert_array_equal(counted(table), histogram(table))
    table["probability"] = chances = rng.uniform(size=len(table))
    table["probability"][0], chances[0] = np.nan, 1
    np.testing.assert_allclose(counted(table), histogram(table, chances), rtol=1e-6)
    np.testing.assert_array_equal(counted(table, weigh=False), histogram(table))


def test_each_row_is_a_gaussian_of_its_own_error(table):
    picture = render(table, view=VIEW, bin_size=5)
    down, across = (
        np.exp(-(((np.arange(2.5, end, 5) - 100 * at[:, None]) / width) ** 2) / 2) / width
        for at, end in ((table["y"].value, 3000), (table["x"].value, 4000))
        for width in [100 * table["x_err"].value[:, None]]
    )
    exact = down.T @ across * 25 / (2 * np.pi)
    assert picture.density.sum() == pytest.approx(len(table), rel=1e-4)
    # Widths within 12%, and places within half a bin.
    assert np.linalg.norm(picture.density - exact) < 0.1 * np.linalg.norm(exact)


@pytest.mark.parametrize("name", ["t.csv", "t.ecsv", "t.fits", "t.hdf5", "t.thunderstorm.csv"])
def test_every_format_gives_one_picture(table, tmp_path, name):
    table.meta["shape"] = [30, 40]
    rotloc.write_table(table, tmp_path / name)
    options = {"view": VIEW, "bin_size": 20, "where": "x_err < 40 nm", "pixel_size": 100}
    stored = render(rotloc.read_table(tmp_path / name), **options)
    np.testing.assert_allclose(stored.rgb, render(table, **options).rgb, atol=1)


def test_physical_columns_give_the_scale_even_beside_missing_values():
    plain = {"x": [np.nan, 2, 4], "y": [1, 1, 3], "z": [0.1, 0.2, 0.4]}
    table = Table({**plain, "x_nm": [np.nan, 220, 440], "z_nm": [100, 200, 400]})
    with pytest.warns(RotlocWarning, match="no x or y.*1 of 3"):
        picture = render(table, view=(5, 5, 500, 500), bin_size=10, blur=0, where="z < 300 nm")
    assert np.argwhere(picture.density).tolist() == [[10, 21]]


@pytest.mark.parametrize(
    ("condition", "meets"),
    [
        ("flux > 500", lambda t: t["flux"] > 500),
        ("500 >= photons", lambda t: t["flux"] <= 500),
        ("-0.2um<z<=1e2", lambda t: (t["z"] > -200) & (t["z"] <= 100)),
        ("x_err < 30 nm", lambda t: t["x_err"] < 0.3),
        ("x < 2 µm", lambda t: t["x"] < 20),
        ("sigma < 0.15 microns", lambda t: t["sigma [nm]"] < 150),
        ("frame = 3", lambda t: t["frame"] == 3),
        ("flags lacks EDGE, crowded", lambda t: t["flags"] & 9 == 0),
        ("flags has DEPTH_LIMIT", lambda t: t["flags"] & 2 > 0),
        ("dye != 'Cy 5'", lambda t: t["frame"] % 2 == 0),
        ("score != 7", lambda t: t["frame"] > 9),
        ("score >= 0.9", lambda t: t["frame"] > 9),
        (["frame > 3", "z < 0"], lambda t: (t["frame"] > 3) & (t["z"] < 0)),
    ],
)
def test_conditions_choose_rows(table, condition, meets):
    table["sigma [nm]"] = np.linspace(100, 200, len(table))
    table["dye"] = np.where(table["frame"] % 2, "Cy 5", "Cy 3")
    table["score"] = np.where(table["frame"] > 9, 0.9, np.nan).astype(np.float32)
    np.testing.assert_array_equal(counted(table, where=condition), histogram(table[meets(table)]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "flux"}, "must be like"),
        ({"where": "flux > 5 and z < 3"}, "one by one"),
        ({"where": "flux > 2 * 3"}, "needs a number"),
        ({"where": "sigma < 3"}, "no column 'sigma', only frame, x"),
        ({"where": "flux < 3 nm"}, "cannot be put in ph"),
        ({"where": "frame < 3 nm"}, "does not tell"),
        ({"where": "flags has FAULT"}, "the flags are EDGE"),
        ({"where": np.ones(3, bool)}, "takes text"),
        ({"bin_size": 0.01}, "exceeds the limit"),
        ({"bin_size": 0}, "positive"),
        ({"blur": -1}, "at least 0"),
        ({"view": (0, 0, 5)}, "width and height"),
        ({"colour_map": "plaid"}, "Matplotlib's"),
        ({"colour": "density", "colour_range": (0, 1)}, "brightness"),
    ],
)
def test_bad_settings_are_named(table, options, message):
    with pytest.raises(InputError, match=message):
        render(table, **options)


def test_hue_is_that_of_the_colour_bar_and_crossing_depths_make_no_third():
    table = in_nm(x=[5, 15, 25, 35, 35], y=[5] * 5, z=[-300, 0, 300, -300, 300])
    options = {"view": (0, 0, 40, 10), "bin_size": 10, "blur": 0, "brightness": 9}
    picture = render(table, colour_range=(-300, "0.3 um"), colour_map="brg", **options)
    expected = [[0, 0, 255], [255, 0, 0], [0, 255, 0], [0, 128, 128]]
    np.testing.assert_allclose(picture.rgb[0], expected, atol=1)
    bar = picture.plot().axes[-1]
    assert (bar.get_xlim(), bar.get_xlabel()) == ((-300, 300), "z (nm)")


def test_a_fiducial_or_a_failed_fit_does_not_spoil_the_picture(table):
    usual = render(table, bin_size=10)
    spoiled = table[[*range(400), *[0] * 300]]
    spoiled["x_err"][400:] = spoiled["y_err"][400:] = 0.02
    spoiled["x"][-1], spoiled["x_err"][-2], spoiled["x_err"][-3] = 1e9, 1e9, np.nan
    with pytest.warns(RotlocWarning, match="far from all the rest.*: 1$"):
        picture = render(spoiled, bin_size=10)
    assert picture.view == pytest.approx(usual.view, abs=100)
    assert picture.rgb.mean() == pytest.approx(usual.rgb.mean(), rel=0.25)


def test_the_png_has_true_proportions_and_a_true_scale_bar(tmp_path, rng):
    """A ball of 1 µm is as wide in every view. Rows outside the view are in none."""
    ball = rng.normal(size=(3, 20_000))
    x, y, z = np.column_stack([500 * ball / np.linalg.norm(ball, axis=0), [5000, 0, 900]])
    options = {"view": (-2000, -1000, 4000, 2000), "bin_size": 20, "blur": 0, "brightness": 50}
    picture = render(in_nm(x=x, y=y, z=z), sides=True, **options)
    picture.save(tmp_path / "ball.png")
    pixels = np.asarray(Image.open(tmp_path / "ball.png").convert("RGB"))
    *panels, scale, _ = picture.plot().axes

    def cut(axes):
        left, bottom, right, top = np.rint(axes.bbox.extents).astype(int)
        return pixels[len(pixels) - top : len(pixels) - bottom, left:right]

    np.testing.assert_array_equal(cut(panels[0]), picture.rgb.repeat(4, 0).repeat(4, 1))
    assert scale.texts[0].get_text() == "1 µm"
    assert (cut(scale)[3] == 255).all(1).sum() == 200
    for panel in panels:
        assert [cut(panel).any((axis, 2)).sum() for axis in (0, 1)] == [200, 200]
    front, side = cut(panels[2]).astype(int), cut(panels[1]).astype(int)
    for high in (front[:50], side[:, -50:]):
        assert high[..., 0].sum() > 2 * high[..., 2].sum()


def test_a_tiff_has_its_scale_and_origin_as_imagej_reads_them(tmp_path):
    picture = render(in_nm(x=[1010, 1510], y=[-490, 10], z=[125, 325]), bin_size=20, blur=0)
    picture.save(tmp_path / "stack.tif", z_step="0.05 um")
    with Image.open(tmp_path / "stack.tif") as tiff:
        told = dict(re.findall(r"(\w+)=(.*)", tiff.tag_v2[270]))
        assert (told["unit"], told["slices"], tiff.mode) == ("micron", "5", "F")
        sizes = [1 / float(tiff.tag_v2[282]), 1 / float(tiff.tag_v2[283]), float(told["spacing"])]
        ((row, column),) = np.argwhere(np.asarray(tiff))
    origin = [float(told[f"{axis}origin"]) for axis in "xyz"]
    place = (np.array([column + 0.5, row + 0.5, 0]) - origin) * sizes
    np.testing.assert_allclose(place, [1.010, -0.490, 0.125])
    volume, depths = picture.stack(50)
    np.testing.assert_array_equal(volume.sum(0), picture.density)
    np.testing.assert_array_equal(depths, [125, 175, 225, 275, 325])


def test_a_close_view_has_bins_that_suit_its_spots_and_its_depth(table):
    view = table["x"][0] * 100 - 20, table["y"][0] * 100 - 20, 40, 40
    assert render(table, view=view).bin_size == 5
    assert render(in_nm(x=[0, 10], y=[0, 10], z=[0, 9000]), sides=True).bin_size == 10


def test_flat_and_unscaled_tables_say_what_they_lack():
    flat = render({"x": [1, 9], "y": [2, 5], "z": [0, 0]})
    assert flat.unit == "pix"
    assert flat.density.sum() == pytest.approx(2, rel=1e-4)
    assert flat.plot().axes[-1].get_xlabel() == "localizations per px²"
    with pytest.raises(InputError, match="need depths"):
        render({"x": [1], "y": [2]}, sides=True)
    with pytest.raises(InputError, match="without a pixel size"):
        render({"x": [1], "y": [2]}, blur="20 nm")
    with pytest.warns(RotlocWarning, match="not to scale: z is not known to be a length"):
        render({"x": [1, 9], "y": [2, 5], "z": [-20, 20]}, sides=True)


def test_an_empty_table_gives_a_black_picture(table, tmp_path):
    picture = render(table[:0], sides=True)
    picture.save(tmp_path / "empty.tif", z_step=50)
    assert len(picture.plot().axes) == 5
    assert not picture.rgb.any()
    with pytest.warns(RotlocWarning, match="empty: none of the table's 400 rows is left"):
        assert render(table, where="flux < 0").count == 0


def test_the_command_takes_a_configuration_and_writes_all_or_nothing(cli, table):
    table["$a^$"] = table["flux"].value
    rotloc.write_table(table, "t.ecsv")
    Path("c.toml").write_text('where = ["z > 0"]\nbin_size = "0.05 um"\nview = [0, 0, 4000, 3000]')
    start = "render", "t.ecsv", "--config", "c.toml", "--blur", 0
    said = cli(*start, "-o", "a.tif", "-o", "a.svg", "--color", "$a^$").err
    above = table[table["z"] > 0]
    assert f"drew {len(above)} of 400 rows in 80 × 60 bins of 50 nm" in said
    with Image.open("a.tif") as tiff:
        np.testing.assert_array_equal(tiff, histogram(above))
    cli(*start, "-o", "a.tif", "--rgb")
    with Image.open("a.tif") as tiff:
        np.testing.assert_array_equal(np.asarray(tiff).any(2), histogram(above) > 0)
    assert "limit" in cli(*start, "-o", "b.png", "-o", "b.tif", "--z-step", 1e-3, status=2).err
    assert not list(Path().glob("b.*"))

"""Times, cameras and skies from headers, against Astropy's own conversions."""

import pickle

import numpy as np
import pytest
import tifffile
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.time import Time

from rotloc import RotlocWarning, read_frames

CUBE = np.random.default_rng(0).integers(0, 4000, (3, 12, 17), np.uint16)
NOON, NOON_MJD = "2016-03-01T12:00:00", 57448.5


def stamps_of(path, **choice):
    frames = read_frames(path, **choice)
    return [frames._read(number)[1] for number in range(len(frames))]


def fits_stamps(folder, cards, frames=1):
    fits.writeto(folder / "a.fits", CUBE[:frames].squeeze(), fits.Header(list(cards.items())))
    return stamps_of(folder / "a.fits")


def after_noon(stamps):
    return [(stamp.mjd - NOON_MJD) * 86400 for stamp in stamps]


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        *((s.upper(), s) for s in ("utc", "tai", "tt", "tdb", "tcg", "tcb")),
        ("TT(TAI)", "tt"),
        ("ET", "tt"),
        ("iat", "tai"),
    ],
)
def test_time_scales(tmp_path, name, scale):
    (stamp,) = fits_stamps(tmp_path, {"DATE-OBS": NOON, "TIMESYS": name})
    assert stamp.mjd == pytest.approx(Time(NOON, scale=scale).utc.mjd, abs=1e-10)


def test_a_cube_runs_through_a_leap_second(tmp_path):
    start = "2016-12-31T23:59:60"
    stamps = fits_stamps(tmp_path, {"DATE-OBS": start, "TIMEDEL": 1, "EXPTIME": 1}, 3)
    dates = Time([stamp.mjd for stamp in stamps], format="mjd")
    assert list(dates.isot) == [
        f"{start}.500",
        "2017-01-01T00:00:00.500",
        "2017-01-01T00:00:01.500",
    ]


END = "2016-03-01T12:00:06"
AXIS = {"CTYPE3": "TIME", "CUNIT3": "ms", "CDELT3": 2000, "CRPIX3": 2, "CRVAL3": 3000}
CUBES = [
    {"DATE-BEG": NOON, "DATE-END": END},
    {"DATE-BEG": NOON, "DATE-END": END, "EXPTIME": 6, "DATE-AVG": "2016-03-01T12:00:03"},
    {"DATE-AVG": "2016-03-01T12:00:03", "TIMEDEL": 2},
    {"DATE-END": END, "FRAMETIM": 2, "EXPTIME": 2},
    {"DATE-OBS": NOON, "TIMEUNIT": "min", "TIMEDEL": 2 / 60, "XPOSURE": 6 / 60},
    {"DATE-OBS": "2016-03-01", "TIME-OBS": "12:00:00", "KCT": 2, "EXPOSURE": "2.0"},
    {"DATE-OBS": "2016-03-01", "MJD-OBS": NOON_MJD, "TIMEDEL": 2, "EXPTIME": 2},
    {"MJDREFI": 57448, "MJDREFF": 0.25, "TSTART": 21600, "TSTOP": 21606},
    {"DATEREF": NOON, **AXIS},
    {"DATE-OBS": NOON, "EXPTIME": 2, **AXIS},
]


@pytest.mark.parametrize("cards", CUBES, ids="+".join)
def test_each_way_to_date_a_cube(tmp_path, cards):
    assert after_noon(fits_stamps(tmp_path, cards, 3)) == pytest.approx([1, 3, 5], abs=1e-4)


def test_a_date_of_the_last_century(tmp_path):
    (stamp,) = fits_stamps(tmp_path, {"DATE-OBS": "14/10/96", "UT": "6:00:00"})
    assert stamp.mjd == pytest.approx(Time("1996-10-14T06:00").mjd, abs=1e-10)


def test_an_extension_has_its_own_time_and_camera(tmp_path):
    primary = fits.Header({"DATE-AVG": NOON, "DATE-OBS": "2016-03-01", "EGAIN": 2.0})
    own = [{}, {"MJD-OBS": NOON_MJD + 1 / 86400, "GAIN": 3.0}, {"TIME-OBS": "12:00:02"}]
    images = [fits.ImageHDU(frame, fits.Header(c)) for frame, c in zip(CUBE, own, strict=True)]
    fits.HDUList([fits.PrimaryHDU(header=primary), *images]).writeto(path := tmp_path / "a.fits")
    assert after_noon(stamps_of(path, image="all")) == pytest.approx([0, 1, 2], abs=1e-4)
    runs = [(p.camera["gain"], set(p.nominal)) for p, _ in read_frames(path, image="all")._runs()]
    assert runs == [(2, set()), (3, {"gain"}), (2, set())]


def wcs(longitude, latitude, **cards):
    kinds = {"CTYPE1": f"{longitude:-<4}-TAN", "CTYPE2": f"{latitude:-<4}-TAN"}
    place = {"CRVAL1": 50.0, "CRVAL2": 20.0, "CRPIX1": 4.0, "CRPIX2": 6.0}
    return kinds | place | {"CDELT1": -1e-4, "CDELT2": 1e-4} | cards


SKIES = [
    (wcs("RA", "DEC"), {"frame": "icrs"}),
    (wcs("DEC", "RA", CRVAL1=20.0, CRVAL2=50.0), {"frame": "icrs"}),
    (wcs("RA", "DEC", EQUINOX=1950.0), {"frame": "fk4"}),
    (wcs("RA", "DEC", RADECSYS="FK5", EQUINOX="J1975"), {"frame": "fk5", "equinox": "J1975"}),
    (wcs("GLON", "GLAT"), {"frame": "galactic"}),
    (wcs("SLON", "SLAT"), {"frame": "supergalactic"}),
    (wcs("ELON", "ELAT"), {"frame": "barycentricmeanecliptic"}),
]


@pytest.mark.parametrize(("cards", "frame"), SKIES)
def test_any_sky_comes_in_the_icrs(tmp_path, cards, frame):
    (stamp,) = pickle.loads(pickle.dumps(fits_stamps(tmp_path, cards)))
    true = SkyCoord(50, 20, unit="deg", **frame).icrs
    assert stamp.sky(3.0, 5.0) == pytest.approx((true.ra.deg, true.dec.deg), abs=1e-8)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ({"DATE-OBS": NOON, "TIMESYS": "LOCAL"}, "TIMESYS"),
        ({"DATE-OBS": "2016-03-01"}, "DATE-OBS.*time of day"),
        ({"DATE-OBS": "March 1, 12:00"}, "DATE-OBS"),
        ({"TIMEDEL": 1, "TIMEUNIT": "beat"}, "TIMEUNIT"),
        (wcs("RA", "DEC", RADESYS="GAPPT"), "WCS.*GAPPT"),
        (wcs("HPLN", "HPLT"), "WCS.*HPLN"),
        (wcs("RA", "GLAT"), "WCS"),
        (wcs("RA", "DEC", CDELT1=0.0), "WCS"),
        (wcs("RA", "DEC", CRVAL1="03:20:00"), "CRVAL1"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, cards, cause):
    with pytest.warns(RotlocWarning, match=cause):
        (stamp,) = fits_stamps(tmp_path, cards)
    assert (stamp.mjd, stamp.time, stamp.sky) == (None, None, None)


def test_astropy_prints_nothing_about_sip(tmp_path, capfd):
    with pytest.warns(RotlocWarning, match="SIP"):
        (stamp,) = fits_stamps(tmp_path, wcs("RA", "DEC", A_ORDER=2, B_ORDER=2, B_0_2=0.01))
    assert pickle.loads(pickle.dumps(stamp)).sky(3.0, 15.0)[1] == pytest.approx(20.0011)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("cards", "top"),
    [
        ({"BLANK": -32768, "BZERO": 32768}, 65535),
        ({"BSCALE": 0.5, "BZERO": 10, "BUNIT": "electron"}, 16393.5),
        ({"SATURATE": 90000}, 32767),
    ],
)
def test_the_top_of_the_stored_integers_is_saturated(tmp_path, cards, top):
    hdu = fits.PrimaryHDU(np.array([[-32768, 32767], [0, 32767]], "i2"))
    hdu.header.update(cards)
    hdu.writeto(tmp_path / "a.fits")
    frames = read_frames(tmp_path)
    assert frames.camera["saturation"] == frames._read(0)[1].saturation == frames[0][0, 1] == top


def test_a_range_that_was_fitted_to_the_data_saturates_nothing(tmp_path):
    hdu = fits.PrimaryHDU(CUBE[0] * np.pi)
    hdu.scale("int16", "minmax")
    hdu.writeto(tmp_path / "a.fits")
    assert read_frames(tmp_path).camera == {}


def save_ome(path, frames=CUBE, **metadata):
    tifffile.imwrite(path, frames, photometric="minisblack", metadata={"axes": "TYX"} | metadata)


def test_a_bit_depth_is_held_against_the_counts(tmp_path):
    save_ome(path := tmp_path / "a.ome.tif", SignificantBits=12)
    assert read_frames(path).camera == {"saturation": 4095}
    save_ome(path, CUBE * 16, SignificantBits=12)
    with pytest.warns(RotlocWarning, match="bit depth"):
        assert read_frames(path).camera == {}


@pytest.mark.parametrize(("unit", "seconds"), [("msec", 2e-3), (r"\u00B5s", 2e-6), ("min", 120)])
def test_imagej_times_run_on_in_their_unit(tmp_path, unit, seconds):
    for k, part in enumerate((CUBE, CUBE[0], CUBE)):
        metadata = {"axes": "TYX"[-part.ndim :], "finterval": 2, "tunit": unit}
        tifffile.imwrite(tmp_path / f"{k}.tif", part, imagej=True, metadata=metadata)
    assert [stamp.time for stamp in stamps_of(tmp_path)] == pytest.approx(np.arange(7) * seconds)


def test_ome_movies_follow_each_other_by_their_dates(tmp_path):
    for name, date in (("a", NOON), ("b", END)):
        timing = {"TimeIncrement": 500, "TimeIncrementUnit": "ms", "AcquisitionDate": date}
        save_ome(tmp_path / f"{name}.ome.tif", **timing)
    assert [stamp.time for stamp in stamps_of(tmp_path)] == pytest.approx([0, 0.5, 1, 6, 6.5, 7])


def test_times_that_start_anew_run_on_with_a_warning(tmp_path):
    for name in "abc":
        save_ome(tmp_path / f"{name}.ome.tif", Plane={"DeltaT": [0, 1, 2]})
    with pytest.warns(RotlocWarning, match="start anew") as heard:
        assert [stamp.time for stamp in stamps_of(tmp_path)] == pytest.approx(range(9))
    assert len(heard) == 1

"""Libraries from spectra and from files. All spectra here are invented."""

import numpy as np
import pytest
from astropy import units
from astropy.modeling.models import BlackBody

from rotloc import InputError, Library, RotlocWarning

FLAT = {"flat": {300: 1, 1000: 1}}
BANDS = [(400, 500), ("0.6 um", "0.8 um")]


def test_each_quantity_becomes_photons():
    def ratio(quantity, **options):
        blue, red = Library.from_spectra(FLAT, BANDS, quantity=quantity, **options)["flat"]
        return red / blue

    assert ratio("photons") == pytest.approx(2)
    assert ratio("energy") == pytest.approx((800**2 - 600**2) / (500**2 - 400**2))
    glow = BlackBody(3000 * units.K, scale=1 * units.Unit("erg / (cm2 AA s sr)"))
    blue, red = (
        np.trapezoid(glow(at * units.nm).value * at, at)
        for at in (np.linspace(400, 500, 999), np.linspace(600, 800, 999))
    )
    assert ratio("reflectance", temperature=3000) == pytest.approx(red / blue, rel=1e-4)


def test_a_narrow_line_and_a_sloping_band_are_integrated_exactly():
    line = [0.3, 0.45, 0.4501, 0.4502, 0.6, 0.9] * units.um, [0, 0, 1000, 0, 0, 1]
    bands = {"b": {400: 0, 500: 1}, "r": (600, 900)}
    blue, red = Library.from_spectra({"line": line}, bands, quantity="photons")["line"]
    assert blue / red == pytest.approx(100 * 0.501 / 150)


@pytest.mark.parametrize(
    ("spectra", "bands", "quantity", "words"),
    [
        (FLAT, [(400, 500), (900, 1100)], "photons", r"in channel 1: .* 50.0% of the passband"),
        ({"a": {0.3: 1, 1: 1}}, BANDS, "photons", "give the wavelengths' unit"),
        ({"a": {300: 1, 500: -1e34, 900: 1}}, BANDS, "photons", "must be positive"),
        (FLAT, BANDS, None, "photons, energy, reflectance"),
        (FLAT, (400, 500), "photons", "wavelengths and their values"),
    ],
)
def test_doubtful_spectra_are_refused(spectra, bands, quantity, words):
    with pytest.raises(InputError, match=words):
        Library.from_spectra(spectra, bands, quantity=quantity)


@pytest.mark.parametrize(
    "text",
    [
        "material,B,R\nfoil,0.25,0.75\n6061,1.5,0.5\n",
        "Material, new\r\nName;B;R;Note\r\nfoil;0,25;0,75;x\r\n# ok\r\n6061;1,5;0,5;\r\n;;;",
        "\ufeff,material,450,650\n0,foil,25%,75%\n1,6061,75%,25%\n",
        "band\tfoil\t6061\nB\t1\t3\nR\t3\t1\n",
        "material,B,R\n,[ph],[ph]\nfoil,1,3\n6061,3,1\n",
        "# material B R\nfoil 1 3\n6061 3 1\n",
    ],
)
def test_a_file_of_fluxes_is_read_however_it_was_saved(tmp_path, text):
    (path := tmp_path / "library.csv").write_bytes(text.encode())
    assert Library.read(path) == {"foil": (0.25, 0.75), "6061": (0.75, 0.25)}


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,a,b\n400,1,0\n600,,1\n800,1,2\n",
        "Wavelength (µm);a;b\n0,8;1;2\n0,4;1;0\n",
        "wavelength,a,b\nAngstrom,,\n4000,1,0\n8000,1,2\n",
        "wavelength_um,a,b\n0.4,1,0\n0.8,1,2\n",
    ],
)
def test_so_are_spectra_and_passbands(tmp_path, text):
    (path := tmp_path / "spectra.csv").write_bytes(text.encode())
    (bands := tmp_path / "bands.csv").write_text("wavelength,B,R\n400,1,\n600,1,1\n800,,1\n")
    library = Library.read(path, bands, quantity="photons")
    np.testing.assert_allclose([library["a"], library["b"]], [[0.5, 0.5], [0.25, 0.75]])
    with pytest.raises(InputError, match="need the channels' passbands"):
        Library.read(path)


def test_a_damaged_file_is_named(tmp_path):
    path = tmp_path / "library.csv"
    for text, words in [
        ("foil,1,3\n", "no line names"),
        ("material,B,R\nfoil,1,3\nfoil,2,2\n", "'foil' is listed twice"),
        ("material,B,R\nfoil,1,3\npaint,2,x\n", "line 3"),
        ("material,B,R\nfoil,1,3\npaint,2,\n", "'paint' must be finite"),
        ("material,B,R\nfoil,0,25,0,75\n", "decimal commas"),
        ("material,B,R\nfoil,1,3\n,2,2\n", "line 3 has no material"),
        ("wavelength,a\n400,1\n,2\n", "line 3 has no wavelength"),
        ("wavelength [eV],a\n1,1\n2,1\n", "unit such as nm"),
    ]:
        path.write_text(text)
        with pytest.raises(InputError, match=f"library.csv: .*{words}"):
            Library.read(path)
    path.write_text("material,B,R\nfoil,1,3\npaint,2,2\nTotal,3,5\n")
    with pytest.warns(RotlocWarning, match="totals"):
        assert list(Library.read(path)) == ["foil", "paint"]
    path.write_text("wavelength,foil,paint\n300,1,\n900,2,\n")
    with pytest.warns(RotlocWarning, match="no numbers under 'paint'"):
        assert list(Library.read(path, BANDS, quantity="photons")) == ["foil"]

"""Naming materials. All spectra here are invented."""

import numpy as np
import pytest
from astropy.table import Table, vstack
from scipy.special import softmax

import rotloc
from helpers import rows
from rotloc import InputError, RotlocWarning, classify

LIBRARY = {"grey": (1, 1, 1), "red": (2, 3, 5), "blue": (5, 3, 2), "gold": (0, 1, 1)}
NAMES = np.array(list(LIBRARY))
SHARES = np.array([np.divide(row, sum(row)) for row in LIBRARY.values()])
SPOT = np.exp(-(np.arange(-3, 4) ** 2 + np.arange(-3, 4)[:, None] ** 2) / 3).ravel()
SPOT /= SPOT.sum()


def table_of(fluxes, errors, correlation=None, **others):
    fluxes = np.atleast_2d(fluxes).astype(float)
    errors, columns = np.broadcast_to(errors, fluxes.shape).astype(float), {}
    for k in range(fluxes.shape[1]):
        columns |= {f"flux_{k}": fluxes[:, k], f"flux_{k}_err": errors[:, k]}
        for j in range(k if correlation is not None else 0):
            columns[f"flux_{j}_{k}_corr"] = np.full(len(fluxes), correlation[j][k])
    return Table(columns | others)


def photometry(rng, expected, sky, **others):
    """Poisson pixels, and the table of their likeliest fluxes that are not negative."""
    counts = rng.poisson(expected[..., None] * SPOT + sky)
    low, high = np.zeros(expected.shape), counts.sum(axis=-1) + 1.0
    for _ in range(24):
        middle = (low + high) / 2
        rising = (counts / (middle[..., None] * SPOT + sky)) @ SPOT > 1
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    errors = ((1 / (low[..., None] * SPOT + sky)) @ SPOT**2) ** -0.5
    return table_of(low, errors, **others), counts


@pytest.mark.parametrize(("flux", "sky"), [(15, 0.001), (30, 0.3), (100, 10)])
def test_probabilities_are_those_of_the_pixels_themselves(rng, flux, sky):
    kinds = rng.integers(4, size=1200)
    sources, counts = photometry(rng, flux * SHARES[kinds], sky)
    named = classify(sources, LIBRARY)
    means = (
        np.geomspace(flux / 8, flux * 4, 80)[:, None, None, None] * SHARES[..., None] * SPOT + sky
    )
    logs = np.einsum("nkp,bmkp->nbm", counts, np.log(means), optimize=True) - means.sum(axis=(2, 3))
    exact = softmax(logs, axis=(1, 2)).sum(axis=1)[np.arange(len(kinds)), named["material_number"]]
    said = named["material_probability"]
    assert np.mean(abs(said - exact)) < 0.04
    assert said.mean() == pytest.approx(np.mean(named["material"] == NAMES[kinds]), abs=0.03)
    assert np.mean(named["material"] == "unknown") < 0.006
    assert "material" not in sources.colnames


def test_correlated_and_bounded_fluxes_stay_calibrated(rng):
    from scipy.optimize import nnls

    correlation = np.array([[1, 0.8, -0.5], [0.8, 1, -0.3], [-0.5, -0.3, 1]])
    root, kinds = 1e3 * np.linalg.cholesky(correlation), rng.integers(4, size=3000)
    free = 5e3 * SHARES[kinds] + rng.normal(size=(3000, 3)) @ root.T
    whitening = np.linalg.inv(root)
    bounded = [nnls(whitening, whitening @ row)[0] for row in free]
    right = []
    for stated in (None, correlation):
        named = classify(table_of(bounded, 1e3, stated), LIBRARY)
        right.append(np.mean(named["material"] == NAMES[kinds]))
    assert right[1] > right[0] + 0.02
    assert named["material_probability"].mean() == pytest.approx(right[1], abs=0.02)


def test_the_test_of_fit_has_its_stated_level_and_allows_for_the_library(rng):
    kinds = rng.integers(3, size=1500)
    exact, _ = photometry(rng, 1e5 * SHARES[kinds], 5)
    rough, _ = photometry(rng, 1e5 * SHARES[kinds] * rng.normal(1, 0.03, (1500, 3)), 5)
    for named in (classify(exact, LIBRARY), classify(rough, LIBRARY, tolerance=0.03)):
        quantiles = np.quantile(named["material_p_value"], [0.1, 0.5])
        np.testing.assert_allclose(quantiles, [0.1, 0.5], atol=0.035)
    assert np.mean(classify(rough, LIBRARY)["material"] == "unknown") > 0.7
    (alien,) = classify(table_of([900, 50, 900], 40), LIBRARY, tolerance=0.03)
    assert (alien["material"], alien["material_probability"]) == ("unknown", 0)


def test_evidence_adds_up_along_a_track_of_any_brightness(rng):
    kinds = np.arange(40).repeat(60) % 4
    brightness = rng.uniform(15, 60, (len(kinds), 1))
    sources, _ = photometry(rng, brightness * SHARES[kinds], 5, track=np.arange(40).repeat(60))
    assert np.mean(classify(sources, LIBRARY, tracks=False)["material"] == NAMES[kinds]) < 0.7
    named = classify(sources, LIBRARY)
    assert (named["material"] == NAMES[kinds]).all()
    assert 0.3 < np.median(named["material_p_value"]) < 0.8


def test_shared_errors_do_not_average_away():
    def said(table, **options):
        return classify(table, LIBRARY, **options)["material_probability"][0]

    one = table_of([300, 330, 400], 60, track=[0])
    many = vstack([one] * 8)
    assert said(many) > said(one) + 0.1
    assert said(table_of([[300, 330, 400]] * 8, 60, track=[-1] * 8)) == pytest.approx(said(one))
    for fits in ([0] * 8, [0] * 4 + [1] * 4):
        assert said(Table({**many.columns, "joint_fit": fits})) == pytest.approx(said(one))
    long = table_of([[3e4, 3.3e4, 4e4]] * 500, 300, track=[0] * 500)
    assert said(long, tolerance=0.2) == pytest.approx(said(long[:1], tolerance=0.2), abs=0.01)


def test_unmeasured_and_shared_fluxes_count_for_what_they_tell():
    pair = {"a": (1, 1), "b": (2, 3)}
    expected = classify(table_of([400, 500], [40, 50]), pair)["material_probability"][0]
    unseen = table_of([400, np.nan, 500], [40, np.nan, 50], np.eye(3))
    shared = table_of([100, 500, 300], [10, 50, 30], [[1, 0, 1], [0, 1, 0], [1, 0, 1]])
    for table, library in [
        (unseen, {"a": (1, 9, 1), "b": (2, 0, 3)}),
        (shared, {"a": (1, 2, 1), "b": (2, 3, 0)}),
    ]:
        assert classify(table, library)["material_probability"][0] == pytest.approx(expected)
    blind = classify(table_of([[400, np.nan], [np.nan] * 2], 40), pair, priors={"a": 1, "b": 3})
    assert list(blind["material"]) == ["b", "b"]
    np.testing.assert_allclose(blind["material_probability"], 0.75)
    assert len(classify(unseen[:0], {"a": (1, 9, 1)}, mixtures=True, tolerance=0.1)) == 0


def test_mixtures_have_honest_fractions(rng):
    three = {name: LIBRARY[name] for name in ("red", "blue", "gold")}
    sources, _ = photometry(rng, np.tile(2e4 * np.array([0.5, 0.3, 0.2]) @ SHARES[1:], (400, 1)), 5)
    named = classify(sources, three, mixtures=True)
    found, errors = (rows(named, [f"fraction_{n}{end}" for n in three]) for end in ("", "_err"))
    np.testing.assert_allclose(found.sum(axis=1), 1)
    np.testing.assert_allclose(np.std((found - [0.5, 0.3, 0.2]) / errors, axis=0), 1, atol=0.12)
    np.testing.assert_allclose(found.mean(axis=0), [0.5, 0.3, 0.2], atol=0.005)
    assert not any(name.startswith("fraction") for name in classify(named, LIBRARY).colnames)

    (beyond,) = classify(table_of([900, 300, 50], 30), three, mixtures=True)
    assert (beyond["fraction_blue"], beyond["fraction_red"]) == (1, 0)
    assert beyond["mixture_p_value"] < 1e-6
    with pytest.raises(InputError, match="at most 3"):
        classify(sources, LIBRARY, mixtures=True)
    with pytest.warns(RotlocWarning, match="too few channels"):
        (partial,) = classify(table_of([300, np.nan, 400], 30), three, mixtures=True)
    assert np.isnan(partial["fraction_red"])


def test_a_library_is_matched_to_the_channels_by_name():
    sources = table_of([200, 300, 500], 20)
    sources.meta["channels"] = ["B", "V", "R"]
    library = rotloc.Library({"red": (5, 9, 3, 2), "blue": (2, 9, 3, 5)}, ["R", "I", "V", "B"])
    assert classify(sources, library)["material"][0] == "red"
    with pytest.warns(RotlocWarning, match="despite their case"):
        assert classify(sources, rotloc.Library(LIBRARY, "rvb"))["material"][0] == "blue"
    with pytest.raises(InputError, match="the library is for"):
        classify(sources, rotloc.Library(LIBRARY, ["V", "R", "I"]))


@pytest.mark.parametrize(
    ("sources", "library", "words"),
    [
        (Table({"flux": [1.0]}), LIBRARY, "no columns flux_0"),
        (Table({"flux_0": [1.0], "flux_1": [1.0]}), LIBRARY, "flux_0_err"),
        (table_of([1, 2], 1), LIBRARY, "3 fluxes"),
        (table_of([1, 2], 0), LIBRARY, "not positive"),
        (table_of([1, 1], 1, np.ones((2, 2))), {"a": (1, 1)}, "share one flux"),
        (table_of([1, 1, 1], 1, 1.9 * np.eye(3) - 0.9), LIBRARY, "contradict"),
        (table_of([1, 2], 1), {"unknown": (1, 1)}, "can be named"),
        (table_of([1, 2], 1), {"a": (1, -1)}, "not negative"),
        (table_of([1, 2], 1), {"a": (1, 1), "b": (1, 1, 1)}, "differ"),
        (table_of([1, 2], 1), [(1, 1)], "must map"),
    ],
)
def test_bad_input_is_refused(sources, library, words):
    with pytest.raises(InputError, match=words):
        classify(sources, library)


@pytest.mark.parametrize("ending", ["csv", "ecsv", "fits"])
def test_names_come_through_the_command_and_every_format(cli, tmp_path, ending):
    names = ["=1+1", '007 "é", $x^$', "#1e3"]
    lines = [f'"{name.replace(chr(34), 2 * chr(34))}"' for name in names]
    text = "material,a,b,c\n{},2,3,5\n{},5,3,2\n{},0,1,1\n".format(*lines)
    (tmp_path / "library.csv").write_text(text, "utf-8")
    sources = table_of(1e3 * SHARES[1:], 20, x=[1, 2, 3], y=[1, 2, 3])
    rotloc.write_table(sources, f"in.{ending}")
    arguments = "classify", f"in.{ending}", "--library", "library.csv", "--mixtures", "-o"
    assert "flux_2 is 'c'" in cli(*arguments, f"out.{ending}").err
    named = rotloc.read_table(f"out.{ending}")
    assert list(named["material"]) == names
    assert named[f"fraction_{names[1]}"][1] == pytest.approx(1)
    assert "input" in cli(*arguments, "library.csv", status=2).err

"""Merging a molecule's frames, and the resolution, against the truth and closed forms."""

import numpy as np
import pytest
from astropy.table import Table, vstack

import rotloc
import samples

STILL = np.zeros((1000, 3))


def test_each_column_is_combined_as_its_meaning_asks():
    table = Table(
        {
            "frame": [6, 3, 4, 4, 9, 4],
            "x": [5.1, 5.0, 5.2, 20, 5.1, np.nan],
            "y": [7.0] * 6,
            "x_err": [0.1, 0.1, 0.2, 0.1, 0.1, 0.1],
            "y_err": [0.1] * 6,
            "flux": [1, 2, 4, 8, 16, 32],
            "flux_err": [2.0, 1, 2, 1, 1, 1],
            "flags": [1, 0, 8, 0, 0, 0],
            "probability": [0.5, 0.9, 0.6, 1, 1, 1],
            "name": list("abcdef"),
        },
        units={"x": "pix"},
        meta={"pixel_size_nm": 100},
    )
    table["x_nm"], table["x_err_nm"] = table["x"].value * 100, table["x_err"] * 100
    merged = rotloc.merge(table)
    assert merged["detections"].tolist() == [3, 1, 1, 1]
    x = np.average([5.1, 5, 5.2], weights=[4, 4, 1])
    expected = 3, x, 7, 0.2 / 3, 0.1 / 3**0.5, 7, 3, 9, 0.9, "b", 100 * x, 20 / 3, 3
    assert tuple(merged[0]) == pytest.approx(expected)
    assert (merged.meta, merged["x"].unit) == (table.meta, "pix")
    assert rotloc.merge(table, max_gap=0)["detections"].tolist() == [1, 2, 1, 1, 1]
    assert rotloc.merge(table, max_gap=2, distance="15 nm")["detections"].max() == 3
    assert rotloc.merge(merged, max_gap=5)["detections"].tolist() == [4, 1, 1]
    assert len(rotloc.merge(table[:0])) == 0


@pytest.mark.parametrize("errors", ["right", "understated", "none"])
def test_merging_finds_the_molecules(errors):
    rng = np.random.default_rng(0)
    table = samples.blinking(rng, samples.filaments(rng, 2000), STILL, lasting=4)
    for name in ("x_err", "y_err", "z_err"):
        table[name] /= 3 if errors == "understated" else 1
    merged = rotloc.merge(table["frame", "x", "y", "molecule"] if errors == "none" else table)
    assert len(merged) == pytest.approx(2000, rel=0.03)
    sizes = np.bincount(table["molecule"])[merged["molecule"]]
    assert np.mean(merged["detections"] == sizes) > 0.93


def test_the_resolution_of_points_is_the_closed_form_however_long_molecules_last():
    """With n molecules of a site in each half, FRC / (1 − FRC) = n exp(−(2π σ / period)²)."""
    rng = np.random.default_rng(0)
    sites = samples.clusters(rng, 12_000, sites=400, radius=15)
    lasting = samples.blinking(rng, sites, STILL, lasting=3, errors=(0.01, 0.01, 1))
    table = vstack([lasting, samples.beads(rng, [(30, 30, 0)], STILL, present=0.8)])
    table.meta["pixel_size_nm"] = 100
    found = rotloc.resolution(table)
    assert found.value == pytest.approx(2 * np.pi * 15 / np.sqrt(np.log(6 * 15)), rel=0.04)
    assert found.unit == "nm"
    assert 0 < found.error < 2
    with pytest.raises(rotloc.InputError, match="takes 100 molecules"):
        rotloc.resolution(table[:50])

import pickle
from importlib import import_module

import numpy as np
import pytest

import rotloc
from helpers import PAPER_METHODS, frame_of, python, rows, table
from rotloc import _aliases

SOURCES = [(20, 31, 6, 6000), (44.4, 17.7, -11, 4000)]
METHODS = ["auto", *PAPER_METHODS]


@pytest.fixture(scope="module")
def frame(psf):
    return frame_of(psf, *SOURCES)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_every_method_finds_two_plain_sources(psf, method, boundary):
    frame = frame_of(psf, *SOURCES, shape=(61, 70), boundary=boundary)
    result = rotloc.localize(frame, psf, method=method, boundary=boundary, background=5)
    score = rotloc.evaluate(result.sources[:2], table(*SOURCES), lateral=1, axial=1.5)
    assert score.recall == 1
    assert score.flux_error < 0.15
    assert result.summary.stop == "converged"
    np.testing.assert_allclose(result.model + result.residual, frame, atol=1e-3)
    assert len(result.lattice) >= 2


@pytest.mark.parametrize("method", METHODS)
def test_nan_and_infinity_are_the_same_as_a_mask(psf, frame, method):
    localizer = rotloc.Localizer(psf, frame.shape, method=method)
    mask = np.zeros(frame.shape, bool)
    mask[34:36, 16:18] = True
    expected = rows(localizer(np.where(mask, 1e9, frame), mask).sources)
    for hidden in (
        np.where(mask, np.nan, frame),
        np.where(mask, np.inf, frame),
        np.ma.array(frame, mask=mask),
    ):
        result = localizer(hidden)
        np.testing.assert_array_equal(rows(result.sources), expected)
        assert np.isnan(result.residual[mask]).all()


def test_the_arrays_layout_does_not_matter(psf, frame):
    localizer = rotloc.Localizer(psf, frame.shape)
    frozen = frame.copy()
    frozen.flags.writeable = False
    strided = np.repeat(frame, 2, axis=1)[:, ::2]
    for variant in (
        frame.astype(">f8"),
        frozen,
        np.asfortranarray(frame),
        strided,
        frame.astype("u2"),
    ):
        np.testing.assert_array_equal(
            rows(localizer(variant).sources), rows(localizer(frame).sources)
        )
        np.testing.assert_array_equal(variant, frozen)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("level", [0, 7, np.nan])
def test_a_flat_frame_gives_an_empty_table(psf, method, level):
    sources = rotloc.localize(np.full((20, 30), level), psf, method=method).sources
    assert len(sources) == 0
    assert sources.colnames[:5] == ["frame", "x", "y", "z", "flux"]


def test_given_weights_are_used(psf, frame):
    weights = rotloc.Weights(1e6, 50)
    result = rotloc.localize(frame, psf, method="kl-nc", weights=weights)
    assert (result.summary.weights, len(result.sources)) == (weights, 0)


@pytest.mark.parametrize("method", [METHODS[0], METHODS[1]])
def test_threads_maps_and_pickles_give_one_result(psf, frame, method):
    serial, threaded = (
        rotloc.Localizer(psf, frame.shape, method=method, threads=n) for n in (1, 2)
    )
    expected = rows(serial(frame).sources)
    mapped = list(threaded.map([frame] * 3))
    for result in (threaded(frame), pickle.loads(pickle.dumps(serial))(frame), *mapped):
        np.testing.assert_array_equal(rows(result.sources), expected)
    assert [result.sources["frame"][0] for result in mapped] == [0, 1, 2]


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.ones(9), {}, "2 dimensions"),
        (np.ones((0, 9)), {}, "empty"),
        (np.ones((9, 9), complex), {}, "real numbers"),
        (np.full((9, 9), 1e300), {}, "beyond"),
        (np.ones((9, 9)), {"mask": np.ones((3, 3))}, "mask has shape"),
        (np.ones((9, 9)), {"background": np.ones((3, 3))}, "background has shape"),
        (np.ones((9, 9)), {"background": -1}, "negative"),
        (np.ones((9, 9)), {"method": "best"}, "one of.*kl-nc"),
        (np.ones((9, 9)), {"threads": 0}, "at least 1"),
        (np.ones((9, 9)), {"method": "kl-nc", "noise": "gaussian"}, "models Poisson"),
        (np.ones((9, 9)), {"method": "kl-nc", "weights": rotloc.Weights(1)}, "and a scale"),
    ],
)
def test_bad_input_is_named(psf, image, options, message):
    with pytest.raises(rotloc.InputError, match=message):
        rotloc.localize(image, psf, **options)


def test_a_signal_ends_the_solver_from_within():
    assert "stopped in solve" in python("""
        import signal, threading, numpy as np
        from rotloc.base.runtime import core
        rng, grid = np.random.default_rng(0), core.Grid(300, 300, True)
        operator = core.Operator(rng.random((21, 31, 31)), grid, 0)
        ones = np.ones((300, 300))
        frame = core.Observation(grid, False, rng.random((300, 300)), ones, ones)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
        try:
            # Left alone, this runs for far longer than the test waits.
            operator.solve(frame, 0 * ones, core.NonConvex(1e-3, 1), core_radius=15,
                           reweightings=10**6, max_iterations=10**6, tolerance=0, threads=1)
        except KeyboardInterrupt:
            print("stopped in solve")
    """)


def test_importing_leaves_the_heavy_packages_alone():
    loaded = python("import sys; from rotloc import *; print(*sys.modules)").split()
    assert not {"matplotlib", "h5py", "dask", "typer", "rotloc.cli"} & set(loaded)


@pytest.mark.parametrize(
    "path",
    [
        "camera.Camera",
        "errors.InputError",
        "flags.Flag",
        "io.psf_file.load_psf",
        "lattice.models.Weights",
        "localizer.Localizer",
        "result.Result",
        "solution.Summary",
        "space.telescope.Telescope",
    ],
)
def test_the_import_paths_of_the_first_release_still_work(path):
    module, _, name = path.rpartition(".")
    assert getattr(import_module(f"rotloc.{module}"), name) is getattr(rotloc, name)


@pytest.mark.parametrize(("old", "new"), _aliases.MOVED.items())
def test_an_old_name_of_a_module_gives_the_module_itself(old, new):
    assert import_module(f"rotloc.{old}") is import_module(f"rotloc.{new}")

"""The plug-in in a real window, as napari finds it. Without a screen, use xvfb-run."""

import gc
import os
import shlex
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import rotloc
from helpers import rows, table
from rotloc.io.journal import Journal

os.environ["NAPARI_CONFIG"] = ""  # The user's own preferences are neither read nor written.
napari = pytest.importorskip("napari")
if sys.platform == "linux" and not os.environ.get("DISPLAY"):
    pytest.skip("there is no screen", allow_module_level=True)

from qtpy.QtCore import Qt  # noqa: E402
from qtpy.QtGui import QOpenGLContext  # noqa: E402
from qtpy.QtTest import QTest  # noqa: E402
from qtpy.QtWidgets import QFileDialog, QMessageBox, QOpenGLWidget  # noqa: E402

FRAMES, SHAPE = 12, (32, 40)


class User:
    def __init__(self, viewer, patch):
        self.viewer, self._patch = viewer, patch
        self.dock, self.panel = viewer.window.add_plugin_dock_widget("rotloc", "Localize")
        self.worker = self.panel.worker

    def type(self, **texts):
        form = self.panel.form
        for key, text in texts.items():
            field = form.frames if key == "frames" else form.fields[key]
            parts = zip(field.parts, text, strict=True) if type(text) is tuple else [(field, text)]
            for part, words in parts:
                part.line.clear()
                QTest.keyClicks(part.line, str(words))
                QTest.keyClick(part.line, Qt.Key.Key_Return)
        self.wait()

    def click(self, label, file=None, wait=True):
        for dialog in ("getOpenFileName", "getSaveFileName"):
            self._patch.setattr(QFileDialog, dialog, lambda *_: (file or "", ""))
        assert self.panel.buttons[label].isEnabled()
        self.panel.buttons[label].click()
        if wait:
            self.wait()

    def wait(self):
        until(lambda: not self.worker.busy)
        self.panel._catch_up()
        QTest.qWait(1)

    @property
    def log(self):
        return self.panel.log.toPlainText()

    @property
    def names(self):
        return [layer.name for layer in self.viewer.layers]


def until(condition):
    for _ in range(6000):
        if condition():
            return
        QTest.qWait(10)
    pytest.fail("it did not happen in a minute")


@pytest.fixture(scope="module")
def viewer():
    viewer = napari.Viewer()
    viewer.window.resize(1000, 650)
    gc.freeze()  # napari collects garbage after each layer that goes, and would search all this.
    yield viewer
    viewer.close()


@pytest.fixture
def user(viewer, cli, monkeypatch):
    """What is raised in Qt's loop fails the test."""
    raised = []
    monkeypatch.setattr(sys, "excepthook", lambda _, error, __: raised.append(error))
    yield User(viewer, monkeypatch)
    viewer.layers.clear()
    for dock in list(viewer.window.dock_widgets.values()):
        viewer.window.remove_dock_widget(dock)
    viewer.dims.ndisplay = 2
    QTest.qWait(1)
    if raised:
        raise raised[0]


@pytest.fixture
def truth(cli, astigmatic_psf):
    """Of movie.tif, in which two sources move, through psf.fits and a camera."""
    truth = table(
        *((x + t / 2, y, z + 5 * t, f) for t in range(FRAMES) for x, y, z, f in SOURCES),
    )
    truth["frame"] = np.arange(FRAMES).repeat(2)
    camera = rotloc.Camera(offset=100, gain=0.5)
    scene = rotloc.simulate(astigmatic_psf, SHAPE, sources=truth, camera=camera, seed=1)
    tifffile.imwrite("movie.tif", scene.frames.astype(np.uint16))
    astigmatic_psf.save("psf.fits")
    return truth


SOURCES = (9, 21, -200, 2e4), (25, 10, 200, 1e4)
FLAGS = "--psf", "psf.fits", "--offset", 100, "--gain", 0.5, "--pixel-size", "0.1 um"


@pytest.fixture
def ready(user, truth):
    user.type(frames="movie.tif", psf="psf.fits", offset=100, gain="0,5", pixel_size="0.1 microns")
    return user


@pytest.fixture
def gate(monkeypatch):
    """Holds a run after its fourth frame, until it is set."""
    gate, add = threading.Event(), Journal.add

    def held(journal, entry):
        if journal.frames == 4:
            assert gate.wait(60)
        add(journal, entry)

    monkeypatch.setattr("rotloc.cli.entries._SECONDS_AN_ENTRY", 0)
    monkeypatch.setattr(Journal, "add", held)
    yield gate
    gate.set()


def same_tables(first, second):
    first, second = map(rotloc.read_table, (first, second))
    assert len(first)
    assert first.colnames == second.colnames
    np.testing.assert_array_equal(rows(first, first.colnames), rows(second, first.colnames))


def test_a_trial_is_that_frame_of_the_command_s_run(ready, cli):
    ready.type(between=(3, 10), region="2 3 34 26")
    ready.viewer.dims.set_point(0, 7)
    ready.click("Try frame")
    assert ready.names == ["movie.tif", "model", "residual", "trial"]
    assert "2 sources in frame 7" in ready.log

    part = "--between", 3, 10, "--region", 2, 3, 34, 26
    images = "--model", "model.fits", "--residual", "residual.fits"
    cli("localize", "movie.tif", *FLAGS, *part, *images, "-o", "t.ecsv")
    found, layers = rotloc.read_table("t.ecsv"), ready.viewer.layers
    expected = rows(found[found["frame"] == 7], ["frame", "y", "x"])
    np.testing.assert_array_equal(layers["trial"].data[:, [0, 2, 3]], expected)
    for name in ("model", "residual"):
        np.testing.assert_array_equal(layers[name].data[0, 0], fits.getdata(f"{name}.fits")[4])
        assert layers[name].data_to_world((0, 0, 0, 0))[0] == 7
    under = layers["movie.tif"].get_value((7, 0, 21, 12), world=True)
    assert under == tifffile.imread("movie.tif")[7, 21, 12]


def test_saved_settings_give_the_command_line_the_same_table(ready, cli, truth):
    ready.type(false_alarm_rate="1e-3", min_probability=0.2)
    ready.click("Run movie…", "window.csv")
    assert f"{len(truth)} rows from {FRAMES} frames" in ready.log
    ready.click("Save…", "my settings.toml")
    Path("window.csv").rename("before.csv")
    cli(*shlex.split(ready.log.partition("run by: rotloc ")[2]))
    assert Path("window.csv").read_bytes() == Path("before.csv").read_bytes()
    cli("localize", "movie.tif", *FLAGS, "--false-alarm-rate", 1e-3, "-o", "flags.csv")
    same_tables("window.csv", "flags.csv")


def test_channels_from_a_configuration_are_overlaid_run_and_saved(user, cli):
    Path("split.toml").write_text("""
        zones = 3
        stars = false
        na = 1.4
        [[channels]]
        name = "left"
        region = [0, 0, 40, 48]
        [[channels]]
        name = "right"
        region = [40, 0, 40, 48]
        transform = [[-1, 0, 41], [0, 1, 2]]
    """)
    scene = "--sources", 2, "--frames", 2, "--shape", 48, 80
    cli("simulate", "--config", "split.toml", *scene, "-o", "split.tif")
    user.type(frames="split.tif")
    user.click("Load…", "split.toml")
    assert "kept for other commands: na" in user.log
    assert user.names == ["split.tif: left", "split.tif: right"]
    right = user.viewer.layers["split.tif: right"]
    np.testing.assert_array_equal(right.data[1, 0], tifffile.imread("split.tif")[1, :, 40:])
    np.testing.assert_allclose(right.world_to_data((1, 0, 10, 15)), (1, 0, 12, 26))

    user.click("Try frame")
    assert {"model: right", "residual: left", "trial"} < set(user.names)
    user.click("Run movie…", "window.ecsv")
    user.click("Save…", "saved.toml")
    assert "na = 1.4" in Path("saved.toml").read_text()
    for name in ("split.toml", "saved.toml"):
        cli("localize", "split.tif", "--config", name, "-o", "command.ecsv")
        same_tables("window.ecsv", "command.ecsv")
    user.click("Clear")
    assert user.panel.form.settings() == {}


def test_the_form_has_every_flag_that_a_configuration_can_give_localize(user, cli):
    lines = cli("localize", "--help").out.splitlines()
    flags = {line.split()[0] for line in lines if line.startswith("  --")}
    offered = {f"--{key.replace('_', '-')}" for key in user.panel.form.fields}
    assert flags - offered == {"--model", "--residual", "--resume", "--lattice", "--config"}


@pytest.mark.parametrize("threads", [1, 2])
def test_a_cancelled_run_shows_its_frames_and_goes_on(ready, cli, gate, monkeypatch, threads):
    ready.type(threads=threads)
    ready.click("Run movie…", "window.csv", wait=False)
    until(lambda: ready.panel.bar.text() == f"4 of {FRAMES} frames")
    assert not ready.panel.buttons["Run movie…"].isEnabled()
    ready.click("Cancel", wait=False)
    gate.set()
    ready.wait()
    assert "goes on after 5 frames" in ready.log
    assert not Path("window.csv").exists()
    assert set(ready.viewer.layers["window.csv, so far: this frame"].data[:, 0]) == set(range(5))

    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    ready.click("Run movie…", "window.csv")
    assert "resuming after 5" in ready.log
    assert len(ready.viewer.layers["window.csv: this frame"].data) == 2 * FRAMES
    cli("localize", "movie.tif", *FLAGS, "-o", "command.csv")
    same_tables("window.csv", "command.csv")


@pytest.mark.parametrize("closed", ["dock", "window"])
def test_closing_stops_a_run_that_the_command_line_can_finish(
    user, truth, cli, gate, monkeypatch, closed
):
    if closed == "window":
        user = User(napari.Viewer(), monkeypatch)
    user.type(frames="movie.tif", psf="psf.fits", offset=100, gain=0.5)
    user.click("Save…", "c.toml")
    command = shlex.split(user.log.partition("run by: rotloc ")[2])
    user.click("Run movie…", "sources.csv", wait=False)
    until(lambda: user.worker.done == 4)
    if closed == "window":
        user.viewer.close()
    else:
        user.viewer.window.remove_dock_widget(user.dock)
    QTest.qWait(1)
    gate.set()
    until(lambda: not user.worker.busy)
    assert "resuming after 5" in cli(*command, "--resume").err
    assert len(rotloc.read_table("sources.csv")) == len(truth)


def test_errors_and_warnings_are_the_command_line_s(user, truth, cli):
    user.click("Try frame")
    assert user.log == "error: choose the frames first"
    movie = Path("movie.tif").absolute()
    user.type(frames=movie, psf="psf.fits", offset=100)
    for key, text, status in [("gain", 5, 0), ("effort", -1, 2), ("mask", "/<b>no</b>.tif", 2)]:
        user.type(**{key: text})
        user.click("Run movie…", "t.csv")
        flags = "--psf", "psf.fits", "--offset", 100, f"--{key}", text
        said = cli("localize", movie, *flags, "-o", "t.csv", status=status).err
        assert user.log == said.strip()
        assert ("error: " if status else "warning: ") in said
        user.type(**{key: ""})
    user.type(median="many")
    user.click("Try frame")
    assert user.log.endswith("error: median must be a whole number, not 'many'")
    user.type(median="")
    user.click("Run movie…", "psf.fits")
    assert "error: " in user.log
    assert rotloc.load_psf("psf.fits").z_unit == "nm"


def test_sources_and_tracks_are_drawn_in_3d_by_depth(ready, truth):
    ready.click("Run movie…", "t.csv")
    ready.click("Link tracks…", "linked.csv")
    assert f"2 tracks hold {len(truth)} of" in ready.log
    viewer, browser = ready.viewer, ready.panel.browser
    cloud, tracks, marks = viewer.layers[1:]
    assert viewer.dims.nsteps[:2] == (FRAMES, 1)
    viewer.dims.set_point(0, 6)
    assert marks.face_colorbar.visible
    marks.face_colorbar.visible = False  # All else is grey, but for the two sources.
    red, green, blue, _ = np.moveaxis(viewer.screenshot(flash=False).astype(int), -1, 0)
    deep, high = (np.argwhere(hue > green + 25).mean(axis=0) for hue in (blue, red))
    assert np.arctan2(*(high - deep)) == pytest.approx(np.arctan2(10 - 21, 25 - 9), abs=0.05)

    browser.solid.click()
    browser.all_frames.click()
    assert (viewer.dims.ndisplay, cloud.visible, marks.visible) == (3, True, False)
    true = rows(truth, "zyx") / [100, 1, 1]
    np.testing.assert_allclose(cloud.data, true, atol=0.2)
    np.testing.assert_allclose(np.sort(tracks.data[:, 2:], 0), np.sort(true, 0), atol=0.2)
    assert tracks.color_by == "z"
    viewer.dims.ndisplay = 2  # By napari's own button.
    ready.wait()
    assert not browser.solid.isChecked()
    assert viewer.dims.nsteps[:2] == (FRAMES, 1)


def test_doubtful_sources_are_hidden_and_an_empty_table_is_shown(user):
    sources = table(*((k, 2 * k, k % 3, 100) for k in range(4)))
    sources["probability"] = [0.1, 0.6, np.nan, 0.99]
    rotloc.write_table(sources, "t.fits")
    rotloc.write_table(sources[:0], "empty.csv")
    user.viewer.open("t.fits", plugin="rotloc")
    user.panel.browser.probability.setValue(0.7)
    for layer in user.viewer.layers:
        assert list(layer.shown) == [False, False, True, True]
    user.click("Open table…", "empty.csv")
    assert [len(layer.data) for layer in user.viewer.layers] == [4, 4, 0, 0]
    assert not user.log


def test_layers_are_freed_in_the_context_that_drew_them(ready):
    """Otherwise Mesa crashes, now and then, when the next ones are drawn."""
    canvas, contexts = ready.dock.window().findChild(QOpenGLWidget), []

    def note():
        contexts.append(QOpenGLContext.currentContext())

    ready.viewer.layers.events.removed.connect(note)
    canvas.doneCurrent()
    ready.viewer.layers.pop()
    ready.viewer.layers.events.removed.disconnect(note)
    assert contexts == [canvas.context()]


def test_the_sample_is_ready_to_be_tried(user):
    user.viewer.open_sample("rotloc", "swarm")
    user.viewer.dims.set_point(0, 20)
    user.click("Try frame")
    assert user.log.startswith("15 sources in frame 20")
    assert user.names == ["swarm.npy", "model", "residual", "trial"]

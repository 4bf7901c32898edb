"""Sequences of objects on known paths, drawn from the PSF's own images and not from its spline."""

from functools import cache

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

STEPS = np.arange(16.0)


def straight(x, y, z, flux, vx, vy, vz=0.0, epoch=7.5):
    return lambda t: (x + vx * (t - epoch), y + vy * (t - epoch), z + vz * (t - epoch), flux)


@cache
def _interpolated(psf, place):
    z = np.linspace(*psf.z_range, 41)
    return CubicSpline(z, psf.at(*place)(z))


def images_near(psf, x, y):
    return _interpolated(psf, (4 * round(x / 4), 4 * round(y / 4)) if psf.field_shape else (0, 0))


def light(psf, objects, times=STEPS, shape=(48, 48)):
    """Each object gives its x, y, z and flux at a time, or None."""
    side = psf.shape[0]
    canvas = np.zeros((len(times), shape[0] + 4 * side, shape[1] + 4 * side))
    across, down = fft.rfftfreq(2 * side), fft.fftfreq(2 * side)[:, None]
    for frame, time in zip(canvas, times, strict=True):
        for x, y, z, flux in filter(None, (at(time) for at in objects)):
            if -side < x < shape[1] + side and -side < y < shape[0] + side:
                ramp = np.exp(-2j * np.pi * (across * (x % 1) + down * (y % 1)))
                image = fft.irfft2(fft.rfft2(np.pad(images_near(psf, x, y)(z), side // 2)) * ramp)
                top, left = int(np.floor(y)) + side, int(np.floor(x)) + side
                frame[top : top + 2 * side, left : left + 2 * side] += flux * image
    return np.maximum(canvas[:, 2 * side : -2 * side, 2 * side : -2 * side], 0)


def noisy(mean, seed=0, background=5):
    return np.random.default_rng(seed).poisson(mean + background).astype(float)


def pulls(found, objects, times=STEPS):
    """For each object, its track's errors in x, y and z over the stated ones, by frame."""
    assert len(found.tracks) == len(objects)
    tracks = []
    for track in range(len(objects)):
        rows = found.sources[found.sources["track"] == track]
        values, errors = ([rows[a + end] for a in "xyz"] for end in ("", "_err"))
        tracks.append((times[rows["frame"]], np.transpose(values), np.transpose(errors)))
    result = []
    for at in objects:
        misses = [
            values - [(at(t) or [np.inf] * 3)[:3] for t in when] for when, values, _ in tracks
        ]
        nearest = np.argmin([abs(miss).mean() for miss in misses])
        result.append(misses[nearest] / tracks[nearest][2])
    return result


def are_found(found, objects, times=STEPS):
    return all(abs(pull).max() < 4 for pull in pulls(found, objects, times))

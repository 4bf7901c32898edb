"""A freely turning dipole under a high aperture, by plain sums that share nothing with rotloc."""

import numpy as np

SETTINGS = {
    "na": 1.45,
    "wavelength": 670,
    "pixel_size": 130,
    "n_immersion": 1.518,
    "n_sample": 1.33,
}
NA, WAVELENGTH, PIXEL, OIL, WATER = SETTINGS.values()
SIDE = 41

AXIS = (np.arange(56) + 0.5) / 28 - 1
U = AXIS + 1j * AXIS[:, None]
ASTIGMATISM = np.sqrt(6) * (U**2).real
COMA = np.sqrt(8) * (3 * abs(U) ** 2 - 2) * U.real
TETRAPOD = 0.8 * ASTIGMATISM - 0.6 * np.sqrt(10) * (4 * abs(U) ** 2 - 3) * (U**2).real
HELIX = sum(np.angle(U - vortex) for vortex in 0.66 * np.arange(-4, 5))

_SINE = NA * np.minimum(abs(U), 1)
_IN_OIL, _IN_WATER = np.sqrt(OIL**2 - _SINE**2), np.sqrt(WATER**2 - _SINE**2 + 0j)  # n cos θ


def _fields():
    """Of dipoles along x, y and z, each in two polarisations."""
    s = 1 / (_IN_OIL + _IN_WATER)
    p = 1 / (_IN_OIL * WATER / OIL + _IN_WATER * OIL / WATER)
    cos, sin = np.cos(np.angle(U)), np.sin(np.angle(U))
    radial = p / WATER * np.array([_IN_WATER * cos, _IN_WATER * sin, _SINE])
    azimuthal = s * np.array([-sin, cos, 0 * sin])
    fields = np.r_[radial * cos - azimuthal * sin, radial * sin + azimuthal * cos]
    fields *= np.sqrt(_IN_OIL) * (abs(U) < 1)
    return fields / np.linalg.norm(fields * (_SINE < WATER))


_FIELDS = _fields()


def image(height, focus, mask, dx=0.0, dy=0.0):
    """Of unit flux far from the glass. Each pixel is the sum of four samples."""
    delay = mask + 2 * np.pi / WAVELENGTH * (height * _IN_WATER - focus * _IN_OIL)
    samples, scale = (np.arange(2 * SIDE) + 0.5 - SIDE) / 2, NA * PIXEL / WAVELENGTH
    down, across = (np.exp(2j * np.pi * scale * np.outer(samples - d, AXIS)) for d in (dy, dx))
    light = (abs(down @ (_FIELDS * np.exp(1j * delay)) @ across.T) ** 2).sum(axis=0)
    return light.reshape(SIDE, 2, SIDE, 2).mean(axis=(1, 3)) * (2 * scale / len(AXIS)) ** 2


def stack_of(shape, places, depths, draw, flux=4e4):
    """Beads at these x and y, on a background. `draw(x, y, depth, dx, dy)` gives one's image."""
    canvas = np.zeros((len(depths), shape[0] + SIDE - 1, shape[1] + SIDE - 1))
    for x, y in places:
        column, row = round(x), round(y)
        images = [draw(x, y, depth, x - column, y - row) for depth in depths]
        canvas[:, row : row + SIDE, column : column + SIDE] += flux * np.array(images)
    inner = slice(SIDE // 2, -(SIDE // 2))
    return np.random.default_rng(0).poisson(canvas[:, inner, inner] + 20)


def error(images, truth):
    """The worst r.m.s. difference in shape between the middles of two stacks' images."""
    half = min(images.shape[1], truth.shape[1]) // 2
    a, b = (
        each[:, near, near]
        for each in (images, truth)
        for near in [slice(each.shape[1] // 2 - half, each.shape[1] // 2 + half + 1)]
    )
    a = a * (a * b).sum(axis=(1, 2), keepdims=True) / (a * a).sum(axis=(1, 2), keepdims=True)
    return (np.linalg.norm(a - b, axis=(1, 2)) / np.linalg.norm(b, axis=(1, 2))).max()

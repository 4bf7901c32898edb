"""An sCMOS sensor in NumPy alone, with the truth that a measurement should find."""

import numpy as np


class Scmos:
    """Its offset and gain vary by column and by pixel, and its read noise has a long tail."""

    def __init__(self, shape=(48, 64), gain_spread=0.04, offset=100, top=65535, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        self.shape, self.top = shape, top

        def relief():
            return 0.6 * rng.normal(size=shape[1]) + 0.8 * rng.normal(size=shape)

        self.offset = offset + 2 * relief()
        self.gain = 0.5 * (1 + gain_spread * relief())
        self.read_noise = 1.0 + 0.4 * rng.lognormal(0, 0.8, shape).clip(max=10)

    def record(self, photons, frames=None):
        shape = np.shape(photons) if frames is None else (frames, *self.shape)
        electrons = self.rng.poisson(np.broadcast_to(photons, shape))
        electrons = electrons + self.read_noise * self.rng.normal(size=shape)
        return np.rint(electrons / self.gain + self.offset).clip(0, self.top).astype(np.uint16)

    def lit(self, levels, pattern=1.0):
        return self.record(np.reshape(levels, (-1, 1, 1)) * pattern, len(levels))

    def vignetting(self):
        y, x = np.indices(self.shape) / np.reshape(self.shape, (2, 1, 1))
        return np.exp(-3 * ((x - 0.4) ** 2 + (y - 0.5) ** 2))

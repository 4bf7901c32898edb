"""The paper's own scheme in NumPy: IRL1 over ADMM on 3D FFTs, with 2 × 400 iterations.

It writes the frame as the last slice of the 3D circular convolution A * X, and splits
U0 = A * X and U1 = X. Each iteration takes four FFTs of the whole lattice.
"""

import numpy as np
from scipy import fft


def kl_nc(frame, kernels, background, strength, scale, outer=2, inner=400):
    """The lattice, for kernels of unit norm that have the frame's shape."""
    beta0, beta1, relaxation = 0.02, 0.02, 1.6
    # Reversed in depth, so that the last slice of A * X is the sum over k of h_k * x_k.
    spectrum = fft.fftn(fft.ifftshift(kernels[::-1], axes=(1, 2)))
    inverse = 1 / (beta0 * abs(spectrum) ** 2 + beta1)
    x, ax, u1, dual0, dual1 = np.zeros((5, *kernels.shape))
    for _ in range(outer):
        weights = strength * scale / (scale + u1) ** 2
        for _ in range(inner):
            u0 = ax + dual0
            # The proximal map of the KL divergence is the positive root of a quadratic.
            linear = beta0 * (u0[-1] + background) - 1
            u0[-1] = (linear + np.sqrt(linear**2 + 4 * beta0 * frame)) / (2 * beta0) - background
            u1 = np.maximum(x + dual1 - weights / beta1, 0)
            transform = inverse * (
                beta0 * spectrum.conj() * fft.fftn(u0 - dual0) + beta1 * fft.fftn(u1 - dual1)
            )
            x, ax = fft.ifftn(transform).real, fft.ifftn(spectrum * transform).real
            dual0 += relaxation * (ax - u0)
            dual1 += relaxation * (x - u1)
    return u1

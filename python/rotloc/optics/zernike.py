"""Zernike polynomials of unit variance, in Noll's order."""

import math

import numpy as np
from scipy.special import eval_jacobi

from ..base.arrays import Floats


def zernike(index: int, x: Floats, y: Floats) -> Floats:
    degree = (math.isqrt(8 * index - 7) - 1) // 2
    place = index - degree * (degree + 1) // 2
    order = place - (place + degree) % 2
    radial = eval_jacobi((degree - order) // 2, 0, order, 2 * (x**2 + y**2) - 1)
    winding = (x + 1j * y) ** order
    angular = winding.imag if order and index % 2 else winding.real
    return np.asarray(math.sqrt((degree + 1) * (2 if order else 1)) * radial * angular)

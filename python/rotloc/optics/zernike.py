"""Zernike polynomials of unit variance, in Noll's order."""

import math
from collections.abc import Mapping

import numpy as np

from ..base import checks
from ..base.arrays import Floats
from ..base.errors import InputError


def checked_zernikes(zernikes: object) -> dict[int, float]:
    if not isinstance(zernikes, Mapping | None):
        raise InputError("zernikes must map Noll's indices to radians, as in {6: 0.5}")
    return {
        checks.count("Noll's index", j, 1, 231): checks.number(f"Zernike {j}", delay)
        for j, delay in (zernikes or {}).items()
    }


def wavefront(zernikes: Mapping[int, float], x: Floats, y: Floats) -> Floats:
    terms = (size * zernike(index, x, y) for index, size in zernikes.items())
    return sum(terms, np.zeros(np.broadcast_shapes(np.shape(x), np.shape(y))))


def zernike(index: int, x: Floats, y: Floats) -> Floats:
    degree = (math.isqrt(8 * index - 7) - 1) // 2
    place = index - degree * (degree + 1) // 2
    order = place - (place + degree) % 2
    radial = _jacobi((degree - order) // 2, order, 2 * (x**2 + y**2) - 1)
    winding = (x + 1j * y) ** order
    angular = winding.imag if order and index % 2 else winding.real
    return np.asarray(math.sqrt((degree + 1) * (2 if order else 1)) * radial * angular)


def _jacobi(degree: int, beta: int, t: Floats) -> Floats:
    """Jacobi's polynomial with α = 0, by its recurrence."""
    before, now = np.ones_like(t), 1 + (beta + 2) * (t - 1) / 2
    for n in range(2, degree + 1):
        c = 2 * n + beta
        after = (c - 1) * (c * (c - 2) * t - beta**2) * now - 2 * (n - 1) * (
            n + beta - 1
        ) * c * before
        before, now = now, after / (2 * n * (n + beta) * (c - 2))
    return now if degree else before

"""Cubic splines along one axis, in NumPy alone: SciPy takes longer to load than these to run."""

import numpy as np

from ..base.arrays import Floats


def interpolation_weights(knots: Floats, at: Floats) -> Floats:
    """As (point, knot): each knot's share in the not-a-knot cubic spline through them all."""
    values, slopes = np.eye(len(knots)), _slopes(knots)
    left = np.clip(np.searchsorted(knots, at, "right") - 1, 0, len(knots) - 2)
    width = np.diff(knots)[left, None]
    t = (at - knots[left])[:, None] / width
    rise = t**2 * (3 - 2 * t)
    bend = (1 - t) * slopes[left] - t * slopes[left + 1]
    return np.asarray(
        (1 - rise) * values[left] + rise * values[left + 1] + width * t * (1 - t) * bend
    )


def uniform_basis(at: Floats, intervals: int) -> Floats:
    """As (point, coefficient): the cubic B-splines that are centred on −1 to `intervals` + 1."""
    distance = abs(at[:, None] - np.arange(-1, intervals + 2))
    return np.asarray((np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6)


def uniform_coefficients(samples: Floats, axis: int) -> Floats:
    """Of the cubic B-spline through evenly spaced samples, which are reflected at their ends."""
    sides = np.full(samples.shape[axis], 1 / 6)
    diagonal = 4 * sides
    diagonal[[0, -1]] += 1 / 6
    solved = _solve_tridiagonal(sides, diagonal, sides, np.moveaxis(samples, axis, 0))
    return np.moveaxis(solved, 0, axis)


def _slopes(knots: Floats) -> Floats:
    """As (knot, knot): the spline's slopes, as weights of its values."""
    values, width = np.eye(len(knots)), np.diff(knots)
    if len(knots) < 4:  # A line or a parabola.
        return np.asarray(np.gradient(values, knots, axis=0, edge_order=1 if len(knots) < 3 else 2))
    chords = np.diff(values, axis=0) / width[:, None]

    def end(outer: int, inner: int) -> Floats:
        """The third derivative does not jump between these two intervals."""
        a, b = width[outer], width[inner]
        return np.asarray(((3 * a + 2 * b) * b * chords[outer] + a**2 * chords[inner]) / (a + b))

    pairs = width[:-1] + width[1:]
    within = 3 * (width[1:, None] * chords[:-1] + width[:-1, None] * chords[1:])
    return _solve_tridiagonal(
        np.hstack([0, width[1:], pairs[-1]]),
        np.hstack([width[1], 2 * pairs, width[-2]]),
        np.hstack([pairs[0], width[:-1], 0]),
        np.vstack([end(0, 1), within, end(-1, -2)]),
    )


def _solve_tridiagonal(below: Floats, diagonal: Floats, above: Floats, right: Floats) -> Floats:
    """Along the first axis of `right`. The systems of splines need no pivoting."""
    pivots, solution = diagonal.copy(), np.array(right, float, order="C")
    for k in range(1, len(pivots)):
        factor = below[k] / pivots[k - 1]
        pivots[k] -= factor * above[k - 1]
        solution[k] -= factor * solution[k - 1]
    solution[-1] /= pivots[-1]
    for k in reversed(range(len(pivots) - 1)):
        solution[k] = (solution[k] - above[k] * solution[k + 1]) / pivots[k]
    return solution

"""A PSF that varies over the frame, at the nodes of a grid between which the core is linear."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from ..base.arrays import Floats, Place, Shape, Singles
from ..base.checks import MAX_PSF_VALUES

Places = Sequence[Place]
StacksAt = Callable[[Places, slice], Iterable[Floats]]
"""The images at each x and y, of some of the slices."""

_ERROR = 0.01  # Of the interpolation where it is worst: a quarter of what the search allows for.
_MOST_NODES = 12
# The search takes its first guesses from one PSF for each part of the frame. They serve as far as
# the true one is within this share of its norm, which is a correlation of 0.92.
_GUESS_ERROR = 0.4


@dataclass(frozen=True)
class Nodes:
    frame: Shape
    stacks: Singles
    """As (down, across, depth, row, column), from corner to corner."""
    parts: Shape
    """How many, down and across, need first guesses of their own."""

    @classmethod
    def of(cls, stacks_at: StacksAt, frame: Shape, slices: int, values: int) -> Self:
        """`values` is the size of one stack."""
        few = slice(slices // 8, None, max(slices // 4, 1))
        slopes, bends = zip(*(_change(stacks_at, frame, few, axis) for axis in (0, 1)), strict=True)
        # The best line through a step h misses by h² / √720 of the second derivative, r.m.s.
        most = max(min(math.isqrt(MAX_PSF_VALUES // values), _MOST_NODES), 2)
        down, across = (
            min(max(1 + math.ceil(math.sqrt(bend / _ERROR / 720**0.5)), 2), most) for bend in bends
        )
        places = _in_pixels(product(np.linspace(0, 1, down), np.linspace(0, 1, across)), frame)
        stacks = np.array([s.astype(np.float32) for s in stacks_at(places, slice(None))])
        stacks = stacks.reshape(down, across, *stacks.shape[1:])
        for axis in (0, 1):
            _unbend(np.moveaxis(stacks, axis, 0))
        rows, columns = (max(math.ceil(slope / 2 / _GUESS_ERROR), 1) for slope in slopes)
        return cls(frame, stacks, (rows, columns))


def _in_pixels(shares: Iterable[Sequence[float]], frame: Shape) -> Places:
    """x and y, from shares of the way down and across."""
    return [(across * frame[1] - 0.5, down * frame[0] - 0.5) for down, across in shares]


def _change(stacks_at: StacksAt, frame: Shape, slices: slice, axis: int) -> tuple[float, float]:
    """The mean slope and the largest second derivative, along the frame's edges on an axis.

    They are in shares of the PSF's norm and of the frame's side.
    """
    steps = np.linspace(0, 1, 9)
    shares = [(edge, step) if axis else (step, edge) for edge in (0, 1) for step in steps]
    images = np.array(list(stacks_at(_in_pixels(shares, frame), slices))).reshape(2, len(steps), -1)
    first, second = (
        np.linalg.norm(np.diff(images, order, axis=1), axis=2) / steps[1] ** order
        for order in (1, 2)
    )
    norm = np.linalg.norm(images, axis=2).mean()
    return float(first.mean() / norm), float(second.max() / norm)


def _unbend(stacks: Singles) -> None:
    """A chord always misses a curve on one side. This moves its ends by the mean of that miss."""
    if len(stacks) > 2:
        miss = np.diff(stacks, 2, axis=0) / 12
        stacks[1:-1] -= miss
        stacks[[0, -1]] -= miss[[0, -1]]

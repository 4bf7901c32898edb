"""Keeps channels in register once their PSFs have changed.

Frames cannot tell a PSF's origin, and a wrong PSF moves all its sources by much the same amount. So
a map that was measured through the old PSFs is off by a shift and an offset in z with the new ones.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats
from ...instrument.channel import Channel
from ...instrument.channels import Channels
from .course import Course
from .descent import State
from .lesson import Lesson
from .sample import Patch

_REACH = 3.0  # In pixels. A radian of aberration moves sources by less.
_LEAST_PAIRS = 10  # Fewer do not show their own scatter.
_CLEAR = 4.0  # Standard errors, which chance exceeds once in a thousand times with so few pairs.
_MEDIAN_ERROR = 1.858  # Of a median, times √n, over the median deviation of a normal law.


def realigned(
    channels: Channels, outcomes: Sequence[tuple[Course, State]], tell: Callable[[str, str], None]
) -> Iterator[Channel]:
    """Each is moved along the axes on which its sources clearly miss the first channel's."""
    (_, first), *others = outcomes
    yield channels[0]
    for k, (course, state) in enumerate(others, 1):
        channel, expected = channels[k], []
        for lesson in first.lessons:
            positions = channel._seen(_positions(lesson) - (0, 0, channels[0].z_offset))
            if patch := _holding(course.patches, lesson.patch.frame, positions):
                expected.append((patch, positions))
        lessons = course.through(state.guess.psf, list(dict(expected)))
        found = {lesson.patch: _positions(lesson) for lesson in lessons}
        pairs = [_paired(own, found[patch]) for patch, own in expected if patch in found]
        x, y, z = _clear_median(np.concatenate([np.empty((0, 3)), *pairs]))
        if x or y or z:
            tell(channels.names[k], f"realigned: by {x:.2f} and {y:.2f} px, and by {z:.3g} in z")
        shifted = (
            channel._matrix + np.array([[0, 0, x], [0, 0, y]]) if x or y else channel.transform
        )
        yield replace(channel, transform=shifted, z_offset=channel.z_offset + z)


def _positions(lesson: Lesson) -> Floats:
    """In the channel's whole frame."""
    return np.asarray(lesson.sources[:, :3] + (*lesson.patch.view.origin, 0))


def _holding(patches: Sequence[Patch], frame: int, positions: Floats) -> Patch | None:
    """That of this frame which is nearest to them."""
    middle = np.median(positions[:, :2], axis=0)
    own = (patch for patch in patches if patch.frame == frame)
    return min(own, key=lambda patch: np.hypot(*(patch.view.centre - middle)), default=None)


def _clear_median(misses: Floats) -> Floats:
    """In x, y and z; 0 where it may be chance."""
    if len(misses) < _LEAST_PAIRS:
        return np.zeros(3)
    middle = np.median(misses, axis=0)
    deviations = np.median(abs(misses - middle), axis=0)
    # Strangers, as in channels that were never registered, fill the reach and deviate by 0.4 of it.
    genuine = deviations[:2].max() < _REACH / 6
    clear = abs(middle) > _CLEAR * _MEDIAN_ERROR * deviations / np.sqrt(len(misses))
    return np.where(genuine & clear, middle, 0)


def _paired(expected: Floats, found: Floats) -> Floats:
    """The differences of those that have each other alone within reach."""
    differences = found - expected[:, None]
    near = np.hypot(differences[..., 0], differences[..., 1]) < _REACH
    alone = (near.sum(axis=0) == 1) & (near.sum(axis=1, keepdims=True) == 1)
    return np.asarray(differences[near & alone])

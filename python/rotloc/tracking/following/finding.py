"""The paths in one tile of one window: search, fit what the search suggests, and search again."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Booleans, Floats
from ...methods.paths.trials import Trials
from .depths import best_fit
from .path import LEAST_FRAMES, STAR, Path, emitter
from .scene import Scene
from .segment import Segment, describe
from .shapes import price, shaped
from .sizes import RUNGS
from .stacking import Candidate, Stacker
from .stamps import Stamps

_ROUNDS = 4  # A round finds one path at each place, and so uncovers those that cross there.
_SAME_ANGLE = 1.0  # Trials within it of one another lead to the same fit.
_STILL_ANGLE = 3.0  # A path that turns the image less, from end to end, may be a fixed star's.
_STAR_WIDTH = 2.0  # The middle of the core's range, roughly.
_PATH_PRICE = 3.0  # Twice what the three unknowns that a star lacks gain from noise.
_CUT_PRICE = 10.0  # Noise gains so much by cutting a steady path short once in some thousands.
_ABSENT = 3.0  # A significance below this is no sign of an object.


@dataclass
class _Member:
    path: Path
    claims: Booleans


class Finder:
    def __init__(self, scene: Scene, trials: Trials, threshold: float, stars: bool) -> None:
        self._scene, self._trials, self._threshold, self._stars = scene, trials, threshold, stars
        self._stacker = Stacker(scene, trials)
        self._members: list[_Member] = []
        self._tried: list[Floats] = []

    def segments(self) -> list[Segment]:
        for _ in range(_ROUNDS):
            known = len(self._members)
            if not self._search():
                break
            members = list(self._members)
            for k, member in enumerate(members):
                if any(
                    self._meet(member.path, later.path) for later in members[max(k + 1, known) :]
                ):
                    self._refit(member)
        scene, paths = self._scene, [m.path for m in self._members if not m.path.is_star]
        return [
            describe(scene, Stamps(scene, path, scene.light_of(path)), path, paths)
            for path in paths
        ]

    def _search(self) -> bool:
        """Whether it found anything."""
        scene, stacker, count = self._scene, self._stacker, len(self._members)
        least, evidence = self._trials.lowered(self._threshold), scene.evidence()
        for candidate in stacker.candidates(evidence, least):
            changed = len(self._members) > count
            if changed and candidate.rescored(evidence) < least:
                continue
            if self._is_new(candidate) and (member := self._fitted(candidate.path)):
                self._add(member)
                evidence = scene.evidence()
        return len(self._members) > count

    def _meet(self, one: Path, other: Path) -> bool:
        """Whether the image of either reaches the other's lobe."""
        _, ours, theirs = np.intersect1d(one.frames, other.frames, return_indices=True)
        lobes = self._scene.lobes
        apart = np.hypot(*(lobes.of(one.rows[ours]) - lobes.of(other.rows[theirs])).T)
        return bool((apart < lobes.radius).any())

    def _is_new(self, candidate: Candidate) -> bool:
        lobes = candidate.lobes.astype(float) * self._scene.lobes.turn
        apart = np.reshape(self._tried, (-1, *lobes.shape)) - lobes
        if new := bool((np.sum(apart**2, axis=2).mean(axis=1) > _SAME_ANGLE**2).all()):
            self._tried.append(lobes)
        return new

    def _add(self, member: _Member) -> None:
        scene = self._scene
        scene.exchange(scene.detected(member.claims), scene.light_of(member.path))
        scene.unclaimed &= ~member.claims
        self._members.append(member)

    def _refit(self, member: _Member) -> None:
        """Now that its neighbours are known. It goes if they explain it."""
        scene = self._scene
        self._members = [other for other in self._members if other is not member]
        scene.exchange(scene.light_of(member.path), scene.detected(member.claims))
        scene.unclaimed |= member.claims
        if (again := self._fitted(member.path)) is not None:
            self._add(again)

    def _fitted(self, start: Path) -> _Member | None:
        """The path or star near a start, if it is significant."""
        scene, path = self._scene, start
        for thorough in (False, True):  # The first fit tells better where stamps and claims lie.
            if (seen := self._in_view(path)) is None:
                return None
            claims = scene.claims(seen)
            stamps = Stamps(scene, seen, scene.detected(claims))
            path = stamps.fit(seen) if seen.is_star else best_fit(scene, stamps, seen, thorough)
            threshold = self._threshold * self._stacker.noise.along(scene.lobes.of(path.rows))
            if path.significance < self._trials.lowered(threshold):
                return None

        if not path.is_star and len((part := _present(stamps, path)).frames) < len(path.frames):
            claims = scene.claims(part)
            stamps = Stamps(scene, part, scene.detected(claims))
            path = best_fit(scene, stamps, part, True)
        if path.is_star or (path := self._or_star(stamps, path)).is_star:
            return _Member(path, claims)
        if path.significance < threshold or not _is_steady(*stamps.photometry(path)):
            return None
        return _Member(shaped(stamps, _sized(scene, stamps, path), scene.lobes).path, claims)

    def _in_view(self, path: Path) -> Path | None:
        """Straight through all the frames in which any channel holds its lobe."""
        scene = self._scene
        whole = Path.straight(np.arange(len(scene.times)), scene.times, path.row, path.epoch)
        insets = np.max([footage.inset(whole.rows) for footage in scene.channels], axis=0)
        inside = np.flatnonzero(insets > -1)
        return whole[inside[0] : inside[-1] + 1] if len(inside) >= LEAST_FRAMES else None

    def _or_star(self, stamps: Stamps, path: Path) -> Path:
        lobes = self._scene.lobes
        places = lobes.of(path.rows)
        if not self._stars or lobes.turn * np.hypot(*(places[-1] - places[0])) > _STILL_ANGLE:
            return path
        # A star is in one place in all channels, so it may be under the lobe of any.
        first = self._scene.channels[0].projection
        width = first.psf._spline.from_knots(np.array([[0, 0, _STAR_WIDTH]]))[0, 2]
        stars = []
        for projection in (footage.projection for footage in self._scene.channels):
            place = projection.backward(projection.lobes_at(path.rows).mean(axis=0))
            row = emitter([*place, width - first.z_offset], path.fluxes.mean(axis=0) / 2)
            row[STAR] = 1
            stars.append(stamps.fit(Path.straight(path.frames, path.times, row, path.epoch)))
        star = max(stars, key=lambda each: each.gain)
        if star.gain <= path.gain - _PATH_PRICE:
            return path
        # A star has a width, so it may beat a point for that alone.
        sized = _sized(self._scene, stamps, path)
        return star if star.gain > sized.gain - _PATH_PRICE - price(1) else path


def _sized(scene: Scene, stamps: Stamps, path: Path) -> Path:
    """With a size if that pays. A point would leave a ring round it, and more paths in that."""
    best = path
    while (
        best.rung < RUNGS
        and (wider := stamps.fit(replace(best, rung=best.rung + 1))).gain > best.gain
    ):
        best = wider
    return best_fit(scene, stamps, best, True) if best.gain > path.gain + price(1) else path


def _present(stamps: Stamps, path: Path) -> Path:
    """Less the frames at either end in which the object is clearly not there."""
    scores, weights = (np.r_[0, np.cumsum(part)] for part in stamps.photometry(path))
    count = len(path.frames)

    def significance(first: int, stop: int) -> float:
        return float(
            (scores[stop] - scores[first]) / np.sqrt(weights[stop] - weights[first] + 1e-30)
        )

    def worth(ends: tuple[int, int]) -> float:
        cuts = (ends[0] > 0) + (ends[1] < count)
        return max(significance(*ends), 0) ** 2 / 2 - _CUT_PRICE * cuts

    firsts = [k for k in range(count) if significance(0, k) < _ABSENT]
    stops = [k for k in range(1, count + 1) if significance(k, count) < _ABSENT]
    spans = [(first, stop) for first in firsts for stop in stops if stop - first >= LEAST_FRAMES]
    return path[slice(*max(spans, key=worth))]


def _is_steady(scores: Floats, weights: Floats) -> bool:
    """Whether it shows without the best third of its frames, as flashes in a row do not."""
    seen = np.flatnonzero(weights > weights.max() / 100)
    rest = seen[np.argsort(scores[seen] / np.sqrt(weights[seen]))][: len(seen) - len(seen) // 3]
    return len(seen) >= LEAST_FRAMES and scores[rest].sum() > _ABSENT * np.sqrt(weights[rest].sum())

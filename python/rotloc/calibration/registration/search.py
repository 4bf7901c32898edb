"""The one match between two channels, or the reason why there is none."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.stats import hypergeom

from ...base.arrays import Floats
from .pattern import Match
from .points import Points
from .voting import Pairs, guesses

FALSE_ALARM = 1e-3
"""How often unrelated scenes may be registered, and how often a true term may be seen in noise."""
_MOST_ANCHORS = 40_000  # Among 2,000 sources a frame of which a fifth are shared, four are right.
_FEW = 6  # Fewer sources, if they are not bright, may match by chance.


class NoMatchError(Exception):
    """The message says why, of two channels."""


def find_match(first: Points, second: Points, hint: Floats | None) -> Match:
    """The hint, a 2 × 3 matrix, only chooses among those that are equally good."""
    try:
        return _match(first, second, hint)
    except NoMatchError:
        # Beads beyond the PSF's range fall into faint pieces, which may far outnumber the rest.
        precise = first.precise(), second.precise()
        if sum(map(len, precise)) < len(first) + len(second):
            with suppress(NoMatchError):
                return _match(*precise, hint)
        raise


def _match(first: Points, second: Points, hint: Floats | None) -> Match:
    counts = len(first.distinct), len(second.distinct)
    sources = "{} and {} distinct sources".format(*counts)
    too_few = f"show too few sources to be registered: they have {sources}; give more beads"
    if min(counts) < 3:
        raise NoMatchError(too_few)
    hinted = None if hint is None else _from_hint(first, second, hint)
    matches = [] if hinted is None else [hinted]
    for lot in guesses(first, second, _MOST_ANCHORS):
        for pairs in lot:
            known = any(_explains(match, pairs) for match in matches)
            if not known and (match := Match(first, second, pairs).grown()) and _is_notable(match):
                matches.append(match)
        if any(map(_is_sure, matches)):
            break
    else:
        if not any(map(_is_sure, matches)):
            raise NoMatchError(
                too_few
                if min(counts) < _FEW
                else f"seem to show different scenes: no map pairs more of their {sources} than "
                "chance would. Check that the frames belong together, that the views overlap, "
                "and that each PSF is its channel's"
            )

    best = min(matches, key=lambda match: match.evidence)
    # Sources along a line fit a map and its mirror image alike.
    mirror = Match(first, second, replace(best.pairs, mirrored=not best.pairs.mirrored)).grown()
    rivals = [match for match in (*matches, mirror) if match and _rivals(match, best)]
    if not rivals:
        return best
    if hinted is not None and (hinted in rivals or not _differs(hinted, best)):
        return hinted
    raise NoMatchError(
        "match in more than one way, as a regular grid or a row of sources does: give a rough "
        "transform that chooses, or use sources that lie at random"
    )


def _from_hint(first: Points, second: Points, hint: Floats) -> Match | None:
    """It need only be nearer than half of the way to the next source."""
    x, y = hint[:, :2] @ first.position[:, :2].T + hint[:, 2:]
    distance, partner = second.nearest(x + 1j * y, first.frame)
    rows = np.flatnonzero(distance < _half_spacing(second)[partner])
    if len(rows) < 3:
        return None
    return Match(first, second, Pairs(rows, partner[rows], np.linalg.det(hint[:, :2]) < 0)).grown()


def _half_spacing(points: Points) -> Floats:
    return np.asarray(0.5 / np.sqrt(points.density))


def _is_notable(match: Match) -> bool:
    return match.evidence[0] < 0


def _is_sure(match: Match) -> bool:
    return match.evidence[0] < math.log(FALSE_ALARM)


def _explains(match: Match, pairs: Pairs) -> bool:
    """Whether nearly all of these are already among its own."""
    partner = np.full(len(match.first), -1)
    partner[match.pairs.first] = match.pairs.second
    same = match.pairs.mirrored == pairs.mirrored
    return bool(same and np.mean(partner[pairs.first] == pairs.second) > 0.75)


def _differs(match: Match, best: Match) -> bool:
    """Whether it is another map, and not the same one as it fits a distorted corner."""
    moved = abs(match.mapped - best.mapped)[match.pairs.first]
    far = moved > _half_spacing(match.second)[match.pairs.second]
    return bool(match.pairs.mirrored != best.pairs.mirrored or far.mean() > 0.5)


def _rivals(match: Match, best: Match) -> bool:
    """Whether it is another, is no accident, and pairs as great a share of what it has in view.

    The number of pairs cannot decide: of a grid's maps, the true one need not overlap most.
    """
    as_good = match.evidence[0] < best.evidence[0] - math.log(FALSE_ALARM)
    if not (_differs(match, best) and (_is_sure(match) or as_good)):
        return False
    # Twice the distance, since the best's own limit was chosen to suit it.
    ours, theirs = (m.chances() <= min(4 * best.evidence[1], 0.5) for m in (match, best))
    total, paired = len(ours) + len(theirs), ours.sum() + theirs.sum()
    return bool(hypergeom.cdf(ours.sum(), total, paired, len(ours)) > FALSE_ALARM)

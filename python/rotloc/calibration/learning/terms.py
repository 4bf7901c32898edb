"""The ways in which an instrument may differ from its starting PSF."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...optics.field import PATTERNS
from ...optics.masks import FLAT
from ...optics.model import Optics

ZERNIKES = range(5, 29)
"""Up to the sixth degree. Tilts and defocus would only move the origin, which frames do not fix."""
LOW_ZERNIKES = range(5, 12)
"""They are sought first, and may vary over the field."""
_NAMES = dict.fromkeys((5, 6), "astigmatism") | dict.fromkeys((7, 8), "coma")
_NAMES |= dict.fromkeys((9, 10), "trefoil") | {11: "spherical"}


@dataclass(frozen=True)
class Term:
    """One number, which is zero for the starting PSF."""

    name: str
    unit: str
    group: str
    """The terms of a group are taken on together, or not at all."""
    large: float
    """A size that changes the PSF much, and the most by which one step changes it."""
    low: float = -math.inf
    high: float = math.inf
    patterns: int = 0
    """If it varies over the field, how many of the patterns the sources must tell apart."""


@dataclass(frozen=True, kw_only=True)
class Setting(Term):
    """A term that is neither a blur nor a smooth delay."""

    apply: Callable[[Optics, float], Optics]


BLURS = (
    Term("blur xx", "pix2", "blur", 2, -1),
    Term("blur yy", "pix2", "blur", 2, -1),
    Term("blur xy", "pix2", "blur", 2),
)
PLATE = ("plate depth", "bandwidth²")
"""Those that depend on whether the plate is wrapped."""


def settings_of(optics: Optics) -> list[Setting]:
    def setting(
        name: str, large: float, low: float, high: float, apply: Callable[[Optics, float], Optics]
    ) -> Setting:
        return Setting(name, "", name, large, low, high, apply=apply)

    def added(name: str) -> Callable[[Optics, float], Optics]:
        return lambda old, size: replace(old, **{name: getattr(old, name) + size})

    def obscured(old: Optics, area: float) -> Optics:
        return replace(old, obscuration=math.sqrt(max(old.obscuration**2 + area, 0)))

    def widened(old: Optics, variance: float) -> Optics:
        return replace(old, passband=old.passband.widened(variance))

    def magnified(old: Optics, share: float) -> Optics:
        return replace(old, sampling=old.sampling * (1 + share))

    area, spread = optics.obscuration**2, optics.passband.variance
    settings = [
        setting("magnification", 0.1, -0.4, 0.6, magnified),
        setting("obscured area", 0.2, -area, 0.9 - area, obscured),
        setting("apodization", 1, -2, 4, added("apodization")),
        setting("bandwidth²", 0.01, -spread, 0.06, widened),
    ]
    if optics.mask is not FLAT:
        settings.append(setting("plate depth", 0.1, -0.6, 0.6, added("etch")))
        settings += [
            replace(setting(f"mask shift {a}", 0.1, -0.5, 0.5, added(f"mask_{a}")), group="shift")
            for a in "xy"
        ]
    return settings


def aberrations(zernikes: range, field: bool) -> list[Term]:
    """The Zernikes, and then each field pattern of each that may vary."""
    terms = [Term(_name(j), "rad", f"degree {_degree(j)}", 0.6) for j in zernikes]
    for j in LOW_ZERNIKES if field else ():
        for k, pattern in enumerate(PATTERNS):
            shape, needed = ("plane", 2) if k < 2 else ("curve", len(PATTERNS))
            name, group = f"{_name(j)} × ({pattern})", f"{_NAMES[j]} by {shape}"
            terms.append(Term(name, "rad", group, 0.6, patterns=needed))
    return terms


def _name(index: int) -> str:
    return f"Z{index} {_NAMES.get(index, '')}".rstrip()


def _degree(index: int) -> int:
    return (math.isqrt(8 * index - 7) - 1) // 2

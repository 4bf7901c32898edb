"""Names of columns, settings and units, as people and other programs write them."""

import re

from .text import plain

LENGTHS = ("pm", "Angstrom", "nm", "um", "mm", "cm", "m", "km")
TIMES = ("ns", "us", "ms", "s", "min", "h", "d")
_PREFIXES = {"p": "pico", "n": "nano", "u": "micro", "m": "milli", "c": "centi", "k": "kilo"}
# In lower case and in the singular.
_SPELLINGS = {
    "m": "m meter metre",
    "s": "s sec second",
    "um": "micron",
    "Angstrom": "å angstrom ångström",
    "min": "min minute",
    "h": "h hr hour",
    "d": "d day",
    "pix": "px pix pixel",
    "photon": "ph photon",
    "electron": "e- electron",
    "adu": "adu dn count",
    "rad": "rad radian",
    "deg": "° deg degree",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()} | {
    start + word: letter + unit
    for unit in "ms"
    for word in _SPELLINGS[unit].split()
    for letter, prefix in _PREFIXES.items()
    for start in (letter, prefix)
}
_BRACKETED = re.compile(r"(.+?)[\s_]*[\[({](.*)[\])}]")
_FOLLOWED = re.compile(r"(.+?)\s*(?:/|,| in )\s*(\S+)")
_SUFFIXED = re.compile(
    r"((?:streak_)?[xyz](?:_err)?|t|time|flux|intensity|photons)_(.+)|([xyz])(nm|um|pix)"
)
_ALIASES = {
    "flux": ("intensity", "photons", "i"),
    "background": ("bg", "offset"),
    "track": ("particle", "track_id"),
    "x_err": ("lpx",),
    "y_err": ("lpy",),
    "z_err": ("lpz", "uncertainty_z"),
    **{axis: (f"position_{axis}", f"{axis}_position") for axis in "xyz"},
}
_OWN = re.compile(
    r"(frame|track|time|mjd|flux|background|significance|probability|flags|range|ra|dec|size"
    r"|v?[xyz]|[xyz]{2}_corr|streak_[xy]|streak_xy_corr)(_angle)?(_err)?(_[nu]?m)?"
)


def is_own(name: str) -> bool:
    """Whether rotloc gives a column of this name a meaning."""
    return bool(_OWN.fullmatch(name))


def known_unit(text: str) -> str | None:
    """Astropy's name for a usual unit: "um" for "µm", "Microns" or "micrometres"."""
    word = plain(text).lower().replace("μ", "u").removeprefix("in ").rstrip(".")
    return _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))


def name_and_unit(label: str) -> tuple[str, str | None]:
    """ "Pixel size [µm]" gives "pixel_size" and "um"."""
    name, unit = plain(label), None
    if parts := _BRACKETED.fullmatch(name):
        name, unit = parts[1], known_unit(parts[2]) or parts[2].strip(" -").replace("μ", "u")
    elif (parts := _FOLLOWED.fullmatch(name)) and (unit := known_unit(parts[2])):
        name = parts[1]
    return re.sub(r"[\s_-]+", "_", name.lower()), unit or None


def measure_and_unit(label: str) -> tuple[str, str | None]:
    """Likewise for a column, whose unit may also end its name, as in "time_ms"."""
    name, unit = name_and_unit(label)
    parts = None if unit else _SUFFIXED.fullmatch(name)
    if parts and (unit := known_unit(parts[2] or parts[4])):
        name = parts[1] or parts[3]
    return "time" if name == "t" and unit in TIMES else name, unit


def column_names(labels: list[str]) -> list[tuple[str, str | None]]:
    """Our name and the unit for each label that we know. Any other label stays as it is."""
    parsed = [measure_and_unit(label) for label in labels]
    names = {name for name, _ in parsed}
    columns: dict[int, tuple[str, str | None]] = {}
    taken: set[str] = set()
    # Of several columns for one measure, the one with no unit or in pixels gets the plain name.
    for k in sorted(range(len(labels)), key=lambda k: (bool(parsed[k][1]), parsed[k][1] != "pix")):
        name, unit = parsed[k]
        aliases = (own for own, others in _ALIASES.items() if name in others)
        name = next((own for own in aliases if own not in names | taken), name)
        if name in taken and unit:
            name = f"{name}_{unit}"
        taken.add(name)
        columns[k] = (name, unit) if is_own(name) else (labels[k], None)
    return [columns[k] for k in range(len(labels))]

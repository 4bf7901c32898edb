"""Names of columns and settings, as people and other programs write them."""

import re

from .text import plain

_WITH_UNIT = re.compile(r"(.+?)\s*(?:\[(.*)\]|\((.*)\)|(?:/|,| in )\s*([nuμm]?m|px|m?s))")
_UNITS = {"px": "pix", "pixels": "pix", "pixel": "pix", "photons": "photon", "micron": "um"}
_ALIASES = {
    "flux": ("intensity", "photons", "i"),
    "background": ("bg", "offset"),
    "track": ("particle", "track_id"),
    "x_err": ("lpx",),
    "y_err": ("lpy",),
    "z_err": ("lpz", "uncertainty_z"),
}
_OWN = re.compile(
    r"(frame|track|time|mjd|flux|background|significance|flags|range|ra|dec|v?[xyz]|[xyz]{2}_corr)"
    r"(_angle)?(_err)?(_[nu]?m)?"
)


def name_and_unit(label: str) -> tuple[str, str | None]:
    """ "Pixel size [µm]" gives "pixel_size" and "um"."""
    name, unit = plain(label), None
    if parts := _WITH_UNIT.fullmatch(name):
        name, unit = parts[1], (parts[2] or parts[3] or parts[4] or "").strip().lower()
        unit = _UNITS.get(unit, unit).replace("μ", "u") or None
    return re.sub(r"[\s_-]+", "_", name.lower()), unit


def column_names(labels: list[str]) -> list[tuple[str, str | None]]:
    """Our name and the unit for each label that we know. Any other label stays as it is."""
    parsed = [name_and_unit(label) for label in labels]
    names = [name for name, _ in parsed]
    for k, (name, unit) in enumerate(parsed):
        stem, _, suffix = name.rpartition("_")
        alias = next((own for own, others in _ALIASES.items() if name in others), None)
        if alias and alias not in names:
            name = alias
        elif re.fullmatch("[xyz](_err)?", stem) and suffix in ("px", "pix", "nm", "um", "m"):
            name, unit = (name if stem in names else stem), _UNITS.get(suffix, suffix)
        elif unit in ("nm", "um", "m") and names.count(name) > 1:
            name = f"{name}_{unit}"
        names[k] = name
        parsed[k] = (name, unit) if _OWN.fullmatch(name) else (labels[k].strip(), None)
    return parsed

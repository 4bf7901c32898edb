"""FITS files: plain, gzipped or tile-compressed."""

import re
import warnings
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from ...base.errors import InputError
from ...base.failure import overhearing
from ...detector.window import Window
from ..header import Header, Index, Stamp, window_of
from .cut import open_to_the_cut
from .fits_cards import Cards
from .fits_time import Timing
from .stored import CHANNEL_AXIS, CUT_SHORT, Reader, Stored, contiguous

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_CAMERA = {
    "gain": ("EGAIN", "CCDGAIN", "ATODGAIN", "GAIN"),
    "read_noise": ("RDNOISE", "READNOIS", "RON"),
    "saturation": ("SATURATE", "SATLEVEL"),
}


def read_fits(path: Path, resources: ExitStack) -> list[Stored]:
    # Astropy returns to the header after each read, which in a gzipped cube means starting over.
    # So pixels come through a second handle.
    pixels = open_to_the_cut(path, resources)
    with warnings.catch_warnings(), overhearing("astropy"):
        warnings.simplefilter("ignore")  # Of the irregular cards that most cameras write.
        hdus = fits.open(
            open_to_the_cut(path, resources), memmap=False, do_not_scale_image_data=True
        )
        whole = []
        with suppress(OSError, EOFError, ValueError):  # What follows the last one tells of it.
            for hdu in hdus:
                if not hasattr(hdu, "fileinfo"):
                    break
                whole.append(hdu)
        images = {k: hdu for k, hdu in enumerate(whole) if hdu.is_image and hdu.shape}
        names = Counter(hdu.name for hdu in images.values())
        found = [
            _stored(hdu.name if hdu.name and names[hdu.name] == 1 else str(k), hdu, hdus, pixels)
            for k, hdu in images.items()
        ]
        damage, doubt = _ending(whole, pixels)
    if damage and not found:
        raise InputError(damage)
    for stored in found if doubt else ():
        stored.header.doubts.append(doubt)
    return found[:-1] + [replace(last, damage=damage) for last in found[-1:]]


def _ending(hdus: list[Any], file: Any) -> tuple[str, str]:
    """Whether the file is cut short, and else whether it may be."""
    if not hdus:
        return CUT_SHORT, ""
    last = hdus[-1].fileinfo()
    file.seek(last["datLoc"] + last["datSpan"] - 1)
    padded, rest = file.read(1), file.read(8)
    if file.broken or (rest and b"XTENSION".startswith(rest)):
        return CUT_SHORT, ""
    if not padded and len(hdus) > 2:
        return CUT_SHORT, ""
    if not padded:  # Some cameras leave the padding out.
        return "", "the file may be cut short: its last block is incomplete"
    promised = Cards([hdus[0].header]).number("NEXTEND") or 0
    if promised >= len(hdus) > 1:
        return "", f"the file may be cut short: it has {len(hdus) - 1} of NEXTEND = {promised:.0f}"
    return "", ""


def _stored(name: str, hdu: Any, hdus: Any, pixels: Any) -> Stored:
    dtype = np.dtype(_TYPES[hdu.header["BITPIX"]])
    if isinstance(hdu, fits.CompImageHDU):
        raw: Reader = hdu.section.__getitem__
    else:
        raw = contiguous(pixels, hdu.fileinfo()["datLoc"], hdu.shape, dtype)
    axes = ("t" * len(hdu.shape) + "yx")[-len(hdu.shape) :]
    kinds = (hdu.header.get(f"CTYPE{k}") for k in range(len(axes), 0, -1))
    axes = "".join(
        "c" if (a, k) == ("t", CHANNEL_AXIS) else a for a, k in zip(axes, kinds, strict=True)
    )
    read, header_for = partial(_physical, raw, hdu.header), partial(_header, hdu, hdus, dtype)
    return Stored(
        name, hdu.shape, dtype, read, axes, header=header_for(axes), header_for=header_for
    )


def _physical(raw: Reader, header: fits.Header, index: Index) -> NDArray[Any]:
    """Unsigned integers keep their type, whose top marks saturation."""
    return _scaled(raw(index), header, header.get("BLANK"))


def _scaled(stored: NDArray[Any], header: fits.Header, blank: int | None = None) -> NDArray[Any]:
    values, scale, zero = stored, header.get("BSCALE", 1), header.get("BZERO", 0)
    whole, size = stored.dtype.kind in "iu", stored.dtype.itemsize
    if stored.dtype.kind == "i" and (scale, zero) == (1, 2 ** (8 * size - 1)):
        values = stored.astype(f"u{size}") ^ np.array(int(zero), f"u{size}")
    elif (scale, zero) != (1, 0):
        values = stored * np.float64(scale) + zero
    if whole and blank is not None and (missing := stored == blank).any():
        return np.where(missing, np.nan, values)
    return values


def _header(hdu: Any, hdus: Any, dtype: np.dtype[Any], axes: str) -> Header:
    cards = Cards([hdu.header] if hdu is hdus[0] else [hdu.header, hdus[0].header])
    found = {name: cards.number(*keywords) for name, keywords in _CAMERA.items()}
    camera = {name: value for name, value in found.items() if value and value > 0}
    if re.match("electron|photon|e-", cards.text("BUNIT"), re.IGNORECASE):
        camera.pop("gain", None)
    if dtype.kind in "iu":
        ends = _scaled(np.array([np.iinfo(dtype).min, np.iinfo(dtype).max], dtype), hdu.header)
        # Scaling and blanks turn integers into floats, whose type no longer shows the top.
        if "saturation" in camera or "BLANK" in hdu.header or ends.dtype.kind == "f":
            camera["saturation"] = min(camera.get("saturation", np.inf), float(ends.max()))
    # Channels are taken at one time.
    timing = Timing(
        cards, tuple(1 if a == "c" else n for a, n in zip(axes, hdu.shape, strict=True))
    )

    @cache
    def sky() -> Any:
        if not cards.keyword("CTYPE1", "CTYPE2", "CRVAL1"):
            return None
        from .fits_sky import sky_of  # Astropy's WCS and coordinates are slow to import.

        return sky_of(cards, hdus)

    def stamp(index: Index) -> Stamp:
        index = tuple(0 if a == "c" else at for a, at in zip(axes, index, strict=True))
        return replace(timing.stamp(index), sky=sky())

    setting = "gain" in camera and cards.keyword(*_CAMERA["gain"]) == "GAIN"
    return Header(
        camera=camera,
        nominal=frozenset(["gain"] * setting),
        stretched=not found["saturation"] and hdu.header.get("BSCALE", 1) != 1,
        region=_section(cards, *hdu.shape[-2:]) if len(hdu.shape) > 1 else None,
        window=_window(Cards(cards.headers)),
        exposure=timing.exposure,
        interval=timing.interval,
        stamp=stamp,
        doubts=cards.doubts,
    )


def _window(cards: Cards) -> Window:
    """By the keywords of amateurs' cameras, or else by IRAF's."""
    binning = [cards.number(f"{a}BINNING", f"CCD{a}BIN", f"{b}BIN") for a, b in ("XH", "YV")]
    origin = [cards.number(f"{axis}ORGSUBF") for axis in "XY"]
    unscaled = all(cards.number(f"LTM{k}_{k}") in (None, 1) for k in "12")
    if None in origin and unscaled and cards.keyword("LTV1", "LTV2"):
        origin = [-(cards.number(f"LTV{k}") or 0) for k in "12"]
    return window_of(origin, cards.text("CCDSUM").split() if None in binning else binning)


def _section(cards: Cards, rows: int, columns: int) -> tuple[int, int, int, int] | None:
    text = cards.text("TRIMSEC", "DATASEC").replace(" ", "")
    ends = re.fullmatch(r"\[(\d+):(\d+),(\d+):(\d+)\]", text)
    left, right, top, bottom = map(int, ends.groups()) if ends else (0, 0, 0, 0)
    # A section that does not fit was written before the frame was trimmed.
    inside = 1 <= left <= right <= columns and 1 <= top <= bottom <= rows
    size = right - left + 1, bottom - top + 1
    return (left - 1, top - 1, *size) if inside and size != (columns, rows) else None

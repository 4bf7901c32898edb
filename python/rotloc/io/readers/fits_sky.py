"""From pixels to the ICRS, by a FITS header's world coordinate system."""

import re
import threading
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import coordinates
from astropy.time import Time
from astropy.wcs import WCS
from astropy.wcs.utils import wcs_to_celestial_frame

from ...base.failure import overhearing
from .fits_cards import Cards

_LOCK = threading.Lock()  # WCSLIB keeps its scratch space in the object.
_CELESTIAL = re.compile(r"(RA|DEC)(-|$)|.L(ON|AT)|..L[NT]")
_SCALES = ("CDELT1", "CDELT2", "CD1_1", "CD1_2", "CD2_1", "CD2_2", "PC1_1", "PC1_2")


@dataclass(frozen=True)
class Sky:
    wcs: Any
    frame: Any

    def __call__(self, x: Any, y: Any) -> tuple[Any, Any]:
        with _LOCK:
            world = self.wcs.all_pix2world(x, y, 0)
            angles = world[self.wcs.wcs.lng], world[self.wcs.wcs.lat]
        place = coordinates.SkyCoord(*angles, unit="deg", frame=self.frame).icrs
        return place.ra.deg, place.dec.deg


def sky_of(cards: Cards, hdus: Any) -> Sky | None:
    """None if there is no celestial system, or none that can be used, which is then noted."""
    own = next(each for each in cards.each() if each.keyword("CTYPE1", "CTYPE2", "CRVAL1"))
    if not any(_CELESTIAL.match(own.text(f"CTYPE{axis}")) for axis in (1, 2)):
        if not own.keyword("CTYPE1", "CTYPE2") and own.keyword("CD1_1"):
            cards.doubt("the WCS", "it has no CTYPE1 and CTYPE2")
        return None
    with warnings.catch_warnings(), overhearing("astropy"):
        warnings.simplefilter("ignore")  # Of the old spellings that WCSLIB mends.
        try:
            wcs = WCS(_completed(own, cards), hdus, naxis=2)
            if not wcs.has_celestial or not np.linalg.det(wcs.pixel_scale_matrix):
                raise ValueError("its two axes do not span the sky")
            return Sky(wcs, _frame_of(wcs))
        except (ValueError, KeyError, TypeError, MemoryError, AttributeError) as error:
            cards.doubt("the WCS", str(error).strip().rpartition("\n")[2])
            return None


def _completed(own: Cards, cards: Cards) -> Any:
    """WCSLIB would take a default in silence for whatever is missing or no number."""
    header = own.headers[0].copy()
    for keyword in filter(own.keyword, ("CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2", *_SCALES)):
        if (value := own.number(keyword)) is None:
            raise ValueError(f"{keyword} is no number")
        header[keyword] = value
    if not any(own.number(keyword) for keyword in _SCALES) or not own.keyword("CRVAL1", "CRVAL2"):
        raise ValueError("it lacks a scale or a reference point")
    if system := cards.text("RADESYS", "RADECSYS"):
        header["RADESYS"] = system.upper()
    if equinox := cards.text("EQUINOX", "EPOCH"):
        header["EQUINOX"] = float(equinox.lstrip("JB"))
    if own.keyword("A_ORDER") and len(own.text("CTYPE1")) == len("RA---TAN"):
        cards.doubts.append("the WCS has SIP terms but no -SIP in CTYPE1: they are applied")
        header.update({key: own.text(key) + "-SIP" for key in ("CTYPE1", "CTYPE2")})
    return header


def _frame_of(wcs: Any) -> Any:
    """Astropy alone takes ecliptic and supergalactic longitudes for right ascensions."""
    kind, system, equinox = wcs.wcs.lngtyp, wcs.wcs.radesys, wcs.wcs.equinox
    if kind == "GLON":
        return coordinates.Galactic()
    if kind == "SLON":
        return coordinates.Supergalactic()
    if kind not in ("RA", "ELON") or system not in ("ICRS", "FK5", "FK4", "FK4-NO-E"):
        raise ValueError(f"{kind} {system} has no fixed relation to the ICRS")
    if kind == "RA":
        return wcs_to_celestial_frame(wcs)
    years = "byear" if system.startswith("FK4") else "jyear"
    epoch = Time(2000.0 if np.isnan(equinox) else equinox, format=years)
    return coordinates.BarycentricMeanEcliptic(equinox=epoch)

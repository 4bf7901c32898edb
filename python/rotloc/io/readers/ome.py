"""OME-TIFF: XML in a file of the set, or beside it, says which page holds which plane."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import tifffile

from ...base.errors import InputError
from ..header import Header, number_in, seconds_in, utc_of, window_of
from .planes import Pages, Place, Plane, acquisition, offsets_in
from .stored import Stored


def read_ome(path: Path, pages: Pages) -> list[Stored]:
    """Raises `InputError` if the XML cannot be used."""
    root = _parsed(pages.file(path).pages.first.description)
    uuid = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        source = path.parent / pointer.get("MetadataFile", "")
        if not source.is_file():
            raise InputError(f"{source.name}, which holds it, is missing")
        is_tiff = source.suffix.lower() not in (".ome", ".xml")
        root = _parsed(
            pages.file(source).pages.first.description if is_tiff else source.read_bytes()
        )
    if len(links := {(link.text or "").strip() for link in root.iterfind(".//{*}UUID")}) == 1:
        uuid = links.pop()  # A set of one file is this file, whatever its name has become.
    files = _Files(path, uuid, pages)
    images = [_image(str(k), image, files) for k, image in enumerate(root.findall("{*}Image"))]
    found = [image for image in images if image is not None]
    if not any(path in image.files for image in found):
        raise InputError("it describes no page of this file")
    if len(found) < len(images) and files.faults:
        found[-1].header.doubts.append(f"an image of the OME set is lost: {files.faults[0]}")
    return found


def _parsed(text: str | bytes) -> Element:
    try:
        return fromstring(text)
    except ParseError as error:
        raise InputError(f"its XML is damaged or cut short ({error})") from None


class _Files:
    """The files of a set, with the offsets of their pages."""

    def __init__(self, path: Path, uuid: str | None, pages: Pages) -> None:
        self._path, self._uuid, self.pages = path, uuid, pages
        self._offsets: dict[Path, tuple[list[int], bool]] = {}
        self.faults: list[str] = []

    def path_of(self, block: Element) -> Path:
        """A file that was renamed still knows itself by its UUID."""
        link = block.find("{*}UUID")
        if link is None or (link.text or "").strip() == self._uuid:
            return self._path
        path = self._path.parent / link.get("FileName", self._path.name)
        return path.parent.resolve() / path.name

    def offsets(self, path: Path) -> tuple[list[int], bool]:
        if path not in self._offsets:
            try:
                found = offsets_in(self.pages.file(path)) if path.is_file() else ([], False)
            except (OSError, ValueError, IndexError, tifffile.TiffFileError, struct.error):
                found = [], False
            self._offsets[path] = found
        return self._offsets[path]


def _image(name: str, image: Element, files: _Files) -> Stored | None:
    if (pixels := image.find("{*}Pixels")) is None:
        return None
    sizes = {axis: int(pixels.get(f"Size{axis}", 1)) for axis in "TZC"}
    if (channel := pixels.find("{*}Channel")) is not None:  # The colours of RGB share a page.
        sizes["C"] = max(sizes["C"] // int(channel.get("SamplesPerPixel", 1)), 1)
    known = len(files.faults)
    if not (planes := dict(_planes(pixels, sizes, files))):
        return None
    header = Header(
        bits=int(pixels.get("SignificantBits", 0)),
        began=utc_of(image.findtext("{*}AcquisitionDate", "").strip()),
    )
    if (detector := pixels.find("{*}Channel/{*}DetectorSettings")) is not None:
        header.window = window_of((), detector.get("Binning", "").split("x"))
    step = _seconds(pixels, "TimeIncrement", header) or None
    times = {
        tuple(int(plane.get(f"The{axis}", 0)) for axis in "TZC"): _seconds(plane, "DeltaT", header)
        for plane in pixels.findall("{*}Plane")
    }
    timed = sum(times.get(place) is not None for place in planes)
    if 0 < timed < len(planes):
        header.doubts.append(f"some planes have no DeltaT: {len(planes) - timed} of {len(planes)}")
    # The slices of one time point have no times of their own.
    header.interval = step if sizes["T"] > 1 or sizes["Z"] == 1 else None

    def time(place: Place) -> float | None:
        if (stated := times.get(place)) is not None or header.interval is None:
            return stated
        return (times.get((0, *place[1:])) or 0) + place[0] * header.interval

    stored = acquisition(name, planes, tuple(sizes.values()), files.pages, header, time)
    if faults := files.faults[known:]:
        return replace(stored, damage=f"frames are lost: {faults[0]}")
    if len(planes) < (planned := sizes["T"] * sizes["Z"] * sizes["C"]):
        header.doubts.append(f"the acquisition is incomplete: {len(planes)} of {planned} planes")
    return stored


def _planes(pixels: Element, sizes: dict[str, int], files: _Files) -> Iterator[tuple[Place, Plane]]:
    strides, total = {}, 1
    for axis in pixels.get("DimensionOrder", "XYZCT")[2:]:
        strides[axis], total = total, total * sizes[axis]
    for block in pixels.findall("{*}TiffData"):
        offsets, whole = files.offsets(path := files.path_of(block))
        first = sum(int(block.get(f"First{axis}", 0)) * strides[axis] for axis in "TZC")
        page, default = int(block.get("IFD", 0)), 1 if "IFD" in block.attrib else total
        stated = int(block.get("PlaneCount", block.get("NumPlanes", 0)))
        count = min(stated or default, total - first)
        held = offsets[page : page + count]
        if not whole or (len(held) < count and (stated or "IFD" in block.attrib)):
            files.faults.append(f"{path.name} is {'cut short' if path.exists() else 'missing'}")
        for number, offset in enumerate(held, first):
            yield tuple(number // strides[a] % sizes[a] for a in "TZC"), Plane(path, offset)


def _seconds(element: Element, name: str, header: Header) -> float | None:
    if (text := element.get(name)) is None:
        return None
    unit = element.get(f"{name}Unit", "s")
    if (value := number_in(text)) is None or (seconds := seconds_in(unit)) is None:
        header.doubts.append(f"{name} cannot be used: '{text} {unit}' is no time in a known unit")
        return None
    return value * seconds

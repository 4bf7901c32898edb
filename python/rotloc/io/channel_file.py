"""The channels file, which docs/formats.md describes."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base import checks
from ..base.errors import InputError
from ..base.failure import reading
from ..detector.camera import Camera
from ..instrument.channel import Channel
from ..instrument.channels import Channels
from ..optics import container
from ..optics.description import describe, restore
from ..optics.psf import PSF, stored_psf
from ..optics.psf_file import PsfFile, is_psf_file

VERSION = 1
Arrays = dict[str, NDArray[Any]]


def save_channels(channels: Sequence[Channel], path: Any) -> None:
    """Write one FITS file that holds all of them, with their PSFs and cameras."""
    from astropy.io import fits

    channels, path = Channels.of(channels), checks.path(path)
    psfs = {psf: f"PSF{k}" for k, psf in enumerate(dict.fromkeys(c.psf for c in channels))}
    arrays: Arrays = {}
    records = [
        {"psf": psfs[channel.psf]} | describe(_settings(channel), f"channel{k}", arrays)
        for k, channel in enumerate(channels)
    ]
    primary = fits.PrimaryHDU()
    primary.header.extend(container.identity(container.CHANNELS_CONTENT, VERSION))
    hdus = [primary, *container.description_hdus("CHANNELS", records, arrays)]
    for psf, name in psfs.items():
        file = PsfFile(psf._stack, psf._z, psf.z_unit, psf.pixel_size, psf._optics, psf._variation)
        images = fits.ImageHDU(file.stack.astype(float), name=name)
        hdus += [images, *file.hdus_after(images, f"{name}.")]
    container.write_hdus(hdus, path)


def load_channels(path: Any) -> list[Channel]:
    """Read what `save_channels` or `rotloc register` wrote."""
    with reading(path := checks.path(path)):
        if is_psf_file(path):
            raise InputError("it holds one PSF, not a set of channels: load_psf reads it")
        if not holds_channels(path):
            raise InputError("not a channels file, such as save_channels or rotloc register writes")
        with container.opened(path, VERSION) as hdus:
            return list(Channels.of(_channels_in(hdus)))


def holds_channels(path: Any) -> bool:
    """Whether it is a channels file, sound or not."""
    file: Path = checks.path(path)
    return file.is_file() and container.has_content(file, container.CHANNELS_CONTENT)


def _settings(channel: Channel) -> dict[str, Any]:
    settings = {f.name: getattr(channel, f.name) for f in fields(channel) if f.name != "psf"}
    if channel.camera is not None:
        settings["camera"] = channel.camera._settings()
        if channel.camera.mask is not None:
            settings["camera"]["mask"] = channel.camera.mask.astype(np.uint8)
    if channel.mask is not None:
        settings["mask"] = np.asarray(channel.mask, np.uint8)  # FITS has no images of truth values.
    return settings


def _channels_in(hdus: Any) -> list[Channel]:
    @cache
    def psf_named(name: str) -> PSF:
        return stored_psf(PsfFile.among(hdus, container.extension(hdus, name), f"{name}."))

    records, arrays = container.description_in(hdus, "CHANNELS")
    channels = []
    for record in records:
        settings = _restored(Channel, record, arrays, ("mask", "background"))
        if "camera" in settings:
            camera = settings["camera"]
            images = tuple(camera.keys() - {"origin", "binning"})
            settings["camera"] = Camera(**_restored(Camera, camera, arrays, images))
        channels.append(Channel(psf_named(settings.pop("psf")), **settings))
    return channels


def _restored(
    kind: Any, record: Mapping[str, Any], arrays: Arrays, images: tuple[str, ...]
) -> dict[str, Any]:
    """Arguments for this class, which checks them. Those in `images` may name an array."""
    if unknown := record.keys() - {field.name for field in fields(kind)}:
        raise InputError(f"it has a setting {min(unknown):.60}, which needs a newer rotloc")
    given = {key: value for key, value in record.items() if value is not None}
    maps = [key for key in images if isinstance(given.get(key), str | list)]
    return given | {key: restore(np.ndarray, given[key], key, arrays) for key in maps}

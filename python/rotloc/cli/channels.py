"""An instrument's channels, as flags and as the `[[channels]]` of the configuration."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import rotloc

from ..base.errors import InputError
from ..base.failure import reading
from .flags import CameraFlags, with_images
from .groups import Group, kinds_in
from .instruments import PsfFlags, TelescopeFlags
from .settings import Length, Matrix, NumberOrFile, Region, file_or_records

Entry = dict[str, Any]
"""One channel's settings."""

_OWN = {
    "name": str,
    "transform": Matrix,
    "share": float,
    "z_offset": float,
    "region": Region,
    "mask": Path,
    "background": NumberOrFile,
}
_LIGHT = dict.fromkeys(("band", "passband"), tuple[Length, Length])
"""What a channel sees through a plate that is made for it, or through the common one."""
if TYPE_CHECKING:
    Described = Path | list[Entry]
else:
    Described = file_or_records(_OWN | _LIGHT | kinds_in(PsfFlags) | kinds_in(CameraFlags))


@dataclass
class ChannelFlags(Group):
    channels: Annotated[
        Described | None,
        Option(metavar="FILE", help="The channels, as register or learn wrote them."),
    ]
    separate: Annotated[
        bool | None,
        Option(
            "--separate/--no-separate", help="Each file, folder or quoted pattern is a channel."
        ),
    ]
    channel_image: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A channel's HDU or dataset. Give it once for each."),
    ]
    channel_psf: Annotated[
        list[Path] | None, Option(metavar="FILE", help="A channel's --psf, likewise.")
    ]
    channel_region: Annotated[
        list[Region] | None,
        Option(metavar="X Y WIDTH HEIGHT", help="Its part of the sensor, likewise."),
    ]
    channel_share: Annotated[
        list[float] | None, Option(metavar="SHARE", help="Its fixed share of the flux, likewise.")
    ]
    channel_mask: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Its own --mask, likewise.")
    ]
    channel_name: Annotated[list[str] | None, Option(metavar="NAME", help="Its name, likewise.")]

    def make(
        self, optics: PsfFlags, telescope: TelescopeFlags, recorded: int
    ) -> "list[rotloc.Channel]":
        """Those that are described, or else as many as were `recorded`. They may be none."""
        from ..instrument.channels import Channels

        stored = self._stored(optics.psf)
        psfs: dict[str, rotloc.PSF] = {}
        channels = []
        for k, entry in enumerate(self._entries(len(stored), recorded)):
            with reading(f"channel {entry.get('name', k)}"):
                own = with_images(_among(_OWN, entry))
                lens, light = _among(kinds_in(PsfFlags), entry), _among(_LIGHT, entry)
                if lens or light or not stored:
                    if (key := repr((lens, light))) not in psfs:
                        psfs[key] = _psf(optics.changed(lens), telescope, light)
                    own["psf"] = psfs[key]
                flags = CameraFlags(**{key: entry.get(key) for key in kinds_in(CameraFlags)})
                if camera := flags.make().camera():
                    own["camera"] = camera
                channels.append(replace(stored[k], **own) if stored else rotloc.Channel(**own))
        return list(Channels.of(channels)) if channels else []

    def sensor_origins(self, count: int) -> list[tuple[int, int] | None]:
        """They belong to the frames, so a `Channel` does not hold them."""
        listed = self.channels if isinstance(self.channels, list) else []
        return [listed[k].get("sensor_origin") if k < len(listed) else None for k in range(count)]

    def layout(self, recorded: int) -> "list[rotloc.Channel]":
        """Likewise for a picture, which needs only their names and places: any PSF stands in."""
        from ..instrument.channels import Channels

        stored = self._stored(None)
        entries = self._entries(len(stored), recorded)
        known = stored or [rotloc.Channel(rotloc.RotatingPSF()) for _ in entries]
        channels = [
            replace(channel, **_among(("name", "transform", "region"), entry))
            for channel, entry in zip(known, entries, strict=True)
        ]
        return list(Channels.of(channels)) if channels else []

    def _stored(self, psf: Path | None) -> "list[rotloc.Channel]":
        """As in Python, a channels file may also stand in the place of a PSF."""
        from ..io.channel_file import holds_channels

        if isinstance(self.channels, Path):
            return rotloc.load_channels(self.channels)
        return rotloc.load_channels(psf) if psf and holds_channels(psf) else []

    def _entries(self, stored: int, recorded: int) -> list[Entry]:
        """The configuration's, under the flags. A PSF or a share that is given once is for all."""
        listed = self.channels if isinstance(self.channels, list) and not stored else []
        flags = {
            name.removeprefix("channel_"): values
            for name, values in self.given().items()
            if name.startswith("channel_") and name != "channel_image"
        }
        count = stored or len(listed) or max([recorded, *map(len, flags.values())])
        entries = [dict(entry) for entry in listed] or [{} for _ in range(count)]
        for key, values in flags.items():
            values = values * count if len(values) == 1 and key in ("psf", "share") else values
            if len(values) != count:
                raise InputError(f"there are {count} channels, but {len(values)} --channel-{key}")
            for entry, value in zip(entries, values, strict=True):
                entry[key] = value
        return entries


def _among(keys: Iterable[str], entry: Entry) -> Entry:
    return {key: entry[key] for key in keys if key in entry}


def _psf(optics: PsfFlags, telescope: TelescopeFlags, light: Entry) -> "rotloc.PSF":
    if len(light) > 1:
        raise InputError("give band if it has a plate of its own, or else passband, but not both")
    if light and optics.psf:
        raise InputError(f"{min(light)} describes the rotating PSF: it cannot go with psf")
    if optics.psf or "passband" in light:
        telescope = replace(telescope, passband=light.get("passband"))
    return optics.make(telescope, light.get("band"))

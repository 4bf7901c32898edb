"""The modules' names in release 0.1.0, which programs and pickles may still use."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_LAYERS = {
    "base": "arrays assignment checks errors filters flags parallel runtime tables",
    "detector": "camera defects exposure noise photometry sensor",
    "methods": "auto lattice tiling",
    "pipeline": "batch localizer movie options physical result",
}
MOVED = {old: f"{layer}.{old}" for layer, names in _LAYERS.items() for old in names.split()} | {
    "io.atomic": "base.atomic",
    "io.failure": "base.failure",
    "io.psf_file": "optics.psf",
    "optics.bounds": "instrument.bounds",
    "plots.paper": "study.figures",
    "solution": "methods.contract",
    "space.telescope": "optics.telescope",
}


class Finder:
    """Makes an old name stand for the very module that has the new one, and loads it only then."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for old, new in MOVED.items() if name.startswith("rotloc.") else ():
            if f"{name}.".startswith(f"rotloc.{old}."):
                now = name.replace(f"rotloc.{old}", f"rotloc.{new}", 1)
                return ModuleSpec(name, self, origin=now)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(str(module.__spec__.origin))

"""One reader for each kind of image file. A file's first bytes say which; its name does not."""

from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

from ...base.errors import InputError
from .stored import Stored

SUFFIXES = (
    *(fits + packed for fits in (".fits", ".fit", ".fts") for packed in ("", ".gz", ".fz")),
    *(".fz", ".tif", ".tiff", ".btf", ".tf8", ".png", ".npy", ".npz", ".h5", ".hdf5", ".mat"),
)
"""Of the files that are taken from a folder."""
VENDOR_SUFFIXES = (".nd2", ".czi", ".lif", ".dcimg", ".zarr")
"""Likewise, if it has none of the others, which are often exports of these."""

# Readers load when they are needed, since each brings a large library with it.
_SIGNATURES = {
    (b"SIMPLE", b"\x1f\x8b"): ("fits", "read_fits"),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): ("tiff", "read_tiff"),
    (b"\x89PNG",): ("png", "read_png"),
    (b"\x93NUMPY",): ("npy", "read_npy"),
    (b"PK",): ("npy", "read_npz"),
    (b"\x89HDF", b"MATLAB 7.3"): ("hdf5", "read_hdf5"),
    (b"MATLAB",): ("matlab", "read_matlab"),
    (b"\xda\xce\xbe\x0a", b"\0\0\0\x0cjP"): ("nd2", "read_nd2"),
    (b"ZISRAWFILE",): ("czi", "read_czi"),
    (b"\x70\0\0\0",): ("lif", "read_lif"),
    (b"DCIMG",): ("dcimg", "read_dcimg"),
}


def is_zarr(path: Path) -> bool:
    """Such a folder counts as one file."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def arrays_in(path: Path, resources: ExitStack) -> list[Stored]:
    """The file's arrays, which can be read until `resources` is closed."""
    module, function = ("zarr", "read_zarr") if is_zarr(path) else _reader_of(path)
    return list(getattr(import_module(f".{module}", __name__), function)(path, resources))


def _reader_of(path: Path) -> tuple[str, str]:
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError("the file is empty")
    for signatures, reader in _SIGNATURES.items():
        if start.startswith(signatures):
            return reader
    raise InputError("not a FITS, TIFF, PNG, NumPy, HDF5, MATLAB, ND2, CZI, LIF or DCIMG file")

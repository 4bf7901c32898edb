"""Writes microscopes' files: by a library where there is one, and else by the format's layout.

Each takes counts as (time, slice, channel, row, column), and states the same invented facts.
"""

import struct
import warnings
import zlib
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

PIXEL, STEP, EXPOSURE, INTERVAL, BITS = 108.0, -50.0, 0.02, 0.25, 12  # In nm and seconds.
START = datetime(2025, 3, 1, 12)


def seconds(t, z):
    return INTERVAL * t + z / 1000


def _variant(name, value):
    """A value in the binary form of ND2's metadata."""
    label = (name + "\0").encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(_variant(*item) for item in value.items())
        kind, length = 11, 14 + len(label) + len(body)
        data = struct.pack("<IQ", len(value), length) + body + bytes(8 * len(value))
    else:
        kind, form = {bool: (1, "?"), int: (2, "<i"), float: (6, "<d")}[type(value)]
        data = struct.pack(form, value)
    return bytes([kind, len(name) + 1]) + label + data


def save_nd2(path, counts, positions=1, packed=False, taken=None, lost=()):
    """With positions, the frames of `counts` go round them."""
    pytest.importorskip("nd2")
    times, slices, channels, rows, columns = counts.shape
    frames = np.moveaxis(counts, 2, 4).reshape(-1, rows, columns, channels)[:taken]
    width = -(-2 * columns * channels // 4) * 4
    points = {f"i{k:010}": {"dPosX": 1.0 * k} for k in range(positions)}
    loops = [
        (1, {"uiCount": times // positions, "dStart": 0.0, "dPeriod": 0.0, "dDuration": 0.0}),
        (2, {"uiCount": positions, "Points": points}),
        (4, {"uiCount": slices, "dZStep": abs(STEP) / 1000, "iType": 6}),
    ]
    experiment = {}
    for kind, loop in reversed(loops):
        if loop["uiCount"] > 1:
            within = {"ppNextLevelEx": {"i0000000000": experiment}} if experiment else {}
            experiment = {"eType": kind, "uLoopPars": loop, **within}
    each = [(f"a{k}", k) for k in range(channels)]
    picture = {
        "uiCount": channels,
        "sPlaneNew": {name: {"uiCompCount": 1, "uiSampleIndex": k} for name, k in each},
        "sSampleSetting": {name: {"dExposureTime": 1000 * EXPOSURE * (k + 1)} for name, k in each},
    }
    notes = {"bCalibrated": True, "dCalibration": PIXEL / 1000, "sPicturePlanes": picture}
    facts = {"uiWidth": columns, "uiWidthBytes": width, "uiHeight": rows, "uiComp": channels}
    facts |= {"uiBpcInMemory": 16, "uiBpcSignificant": BITS, "uiSequenceCount": len(frames)}
    facts |= {"eCompression": 0 if packed else 2}
    stamps = [1000 * seconds(*place) for place in np.ndindex(times, slices)]
    chunks = {
        "ImageMetadataLV": _variant("SLxExperiment", experiment),
        "ImageMetadataSeqLV|0": _variant("SLxPictureMetadata", notes),
    }
    for k, frame in enumerate(frames):
        data = b"".join(row.tobytes().ljust(width, b"\0") for row in frame)
        data = struct.pack("<d", stamps[k]) + (zlib.compress(data) if packed else data)
        chunks |= {} if k in lost else {f"ImageDataSeq|{k}": data}
    chunks["CustomData|AcqTimesCache"] = np.array(stamps).tobytes()
    chunks["ImageAttributesLV"] = _variant("SLxImageAttributes", facts)

    def chunk(name, data, padded=4072):
        return struct.pack("<IIQ", 0x0ABECEDA, padded, len(data)) + name.ljust(padded, b"\0") + data

    body = bytearray(chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32))
    index = b""
    for name, data in chunks.items():
        index += f"{name}!".encode() + struct.pack("<QQ", len(body), len(data))
        body += chunk(f"{name}!".encode(), data)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(body))
    Path(path).write_bytes(body + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def _segment(name, data):
    return struct.pack("<16sqq", name, len(data), len(data)) + data


def save_czi(path, counts, dated=True, pyramid=False):
    """Times are in each subblock if it is `dated`, and else in an attachment."""
    pytest.importorskip("czifile")
    times, slices, channels, rows, columns = counts.shape
    body, entries = bytearray(32 + 512), []
    for t, z, c, shrink in np.ndindex(times, slices, channels, 1 + pyramid):
        image = counts[t, z, c, :: 1 + shrink, :: 1 + shrink]
        axes = [(b"X", 0, columns, image.shape[1]), (b"Y", 0, rows, image.shape[0])]
        axes += [(b"C", c, 1, 1), (b"Z", z, 1, 1), (b"T", t, 1, 1)]
        entry = struct.pack("<2siqiiB5xi", b"DV", 1, len(body), 0, 0, shrink, len(axes))
        entry += b"".join(struct.pack("<4siifi", *axis[:3], 0, axis[3]) for axis in axes)
        moment = (START + timedelta(seconds=seconds(t, z))).isoformat(timespec="microseconds")
        xml = f"<METADATA><Tags><AcquisitionTime>{moment}0Z</AcquisitionTime></Tags></METADATA>"
        xml = xml.encode() * dated
        head = struct.pack("<iiq", len(xml), 0, image.nbytes) + entry
        body += _segment(b"ZISRAWSUBBLOCK", head.ljust(256, b"\0") + xml + image.tobytes())
        entries.append(entry)
    exposures = (
        f"<ExposureTime>{1e9 * EXPOSURE * (k + 1)}</ExposureTime>" for k in range(channels)
    )
    scales = {"X": PIXEL, "Y": PIXEL, "Z": abs(STEP)}.items()
    xml = f"""<ImageDocument><Metadata><Information><Image>
        <ComponentBitCount>{BITS}</ComponentBitCount><Dimensions>
        <Channels>{"".join(f"<Channel>{exposure}</Channel>" for exposure in exposures)}</Channels>
        <Z><Positions><Interval><Increment>{STEP / 1000}</Increment></Interval></Positions></Z>
        </Dimensions></Image></Information><Scaling><Items>
        {"".join(f'<Distance Id="{a}"><Value>{nm / 1e9}</Value></Distance>' for a, nm in scales)}
        </Items></Scaling></Metadata></ImageDocument>""".encode()
    stamps = struct.pack(f"<ii{times}d", 8 + 8 * times, times, *(77 + INTERVAL * np.arange(times)))
    label = struct.pack("<2s10xqi16x8s80s", b"A1", len(body), 0, b"CZTIMS", b"TimeStamps")
    body += _segment(
        b"ZISRAWATTACH", struct.pack("<i12x", len(stamps)) + label + bytes(112) + stamps
    )
    starts = []
    for name, data in (
        (b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries)),
        (b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml),
        (b"ZISRAWATTDIR", struct.pack("<i252x", 1) + label),
    ):
        starts.append(len(body))
        body += _segment(name, data)
    head = struct.pack("<i44xiqqiq", 1, 0, starts[0], starts[1], 0, starts[2])
    body[: 32 + 512] = _segment(b"ZISRAWFILE", head.ljust(512, b"\0"))
    Path(path).write_bytes(body)


def save_lif(path, *series, stamped=None, padding=0):
    """Only the first planes are `stamped` with a time, if that is given."""
    pytest.importorskip("liffile")
    elements, blocks = "", b""
    for number, counts in enumerate(series):
        counts = np.pad(counts, [(0, 0)] * 4 + [(0, padding)])
        sizes = [*counts.shape[:4], counts.shape[4] - padding]
        axes = {4: (0, INTERVAL, "s"), 3: (1, STEP / 1e9, "m")}
        axes |= {2: (3, PIXEL / 1e9, "m"), 1: (4, PIXEL / 1e9, "m")}
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{sizes[k]}" Origin="0" '
            f'Length="{step * (sizes[k] - 1):e}" Unit="{unit}" BytesInc="{counts.strides[k]}" '
            'BitInc="0"/>'
            for code, (k, step, unit) in axes.items()
            if sizes[k] > 1
        )
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="{BITS}" Min="0" Max="1" '
            'NameOfMeasuredQuantity="" Unit="" LUTName="Gray" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{k * counts.strides[2]}"/>'
            for k in range(sizes[2])
        )
        settings = "".join(
            f'<WideFieldChannelInfo ExposureTime="{EXPOSURE * (k + 1)}"/>' for k in range(sizes[2])
        )
        zero = (START - datetime(1601, 1, 1)) // timedelta(seconds=1) + 60 * number
        ticks = [zero * 10**7 + round(1e7 * seconds(t, z)) for t, z, _ in np.ndindex(*sizes[:3])]
        elements += f"""<Element Name="Series{number}"><Data><Image><ImageDescription>
            <Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>
            <TimeStampList>{" ".join(f"{tick:x}" for tick in ticks[:stamped])}</TimeStampList>
            <Attachment Name="HardwareSetting"><ATLCameraSettingDefinition>
            <WideFieldChannelConfigurator>{settings}</WideFieldChannelConfigurator>
            </ATLCameraSettingDefinition></Attachment></Image></Data>
            <Memory Size="{counts.nbytes}" MemoryBlockID="Block{number}"/></Element>"""
        blocks += struct.pack("<IIBQBI", 0x70, 26, 0x2A, counts.nbytes, 0x2A, 6)
        blocks += f"Block{number}".encode("utf-16-le") + counts.tobytes()
    xml = f"""<LMSDataContainerHeader Version="2"><Element Name="Project">
        <Children>{elements}</Children></Element></LMSDataContainerHeader>"""
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    Path(path).write_bytes(head + xml.encode("utf-16-le") + blocks)


def save_dcimg(path, counts, version=0x1000000, footer=32):
    """Rows are padded. Four pixels are displaced, unless each frame's footer is too short."""
    frames = np.pad(counts[:, 0, 0], ((0, 0), (0, 0), (0, 3)))
    count, rows, columns = counts[:, 0, 0].shape
    row = 5 if version == 0x1000000 else 0
    displaced = [frame[row, :4].tobytes() for frame in frames]
    if footer >= 32:
        frames[:, row, :4] = 0, 65535, 0, 65535
    zero = (START - datetime(1970, 1, 1)) // timedelta(microseconds=1)
    stamps = [
        struct.pack("<II", *divmod(zero + round(1e6 * INTERVAL * t), 10**6)) for t in range(count)
    ]
    size, row_bytes = frames.strides[:2]
    if version == 7:
        layout = count, 2, columns, row_bytes, rows, size, 120, 120 + frames.nbytes
        body = struct.pack("<32xII4xIIII8xIQ", *layout).ljust(120, b"\0") + frames.tobytes()
        at = 272 + 12 * count
        body += struct.pack("<I4xQ24xI", 7, 160, at + 8 * count).ljust(160, b"\0")
        body += struct.pack("<88xQ4xIQ", at, row * row_bytes, 8)
        body += np.arange(count, dtype="<u4").tobytes() + b"".join(stamps + displaced)
    else:
        layout = count, 2, columns, rows, row_bytes, size, 752, size + footer, footer
        body = struct.pack("<60xII4xIIII8xQ16xII", *layout).ljust(712, b"\0")
        body += struct.pack("<4H", 0, 2 * columns, 1023 - 2 * row, 2 * rows).ljust(40, b"\0")
        for t, frame in enumerate(frames):
            own = struct.pack("<I", t) + stamps[t] + displaced[t] * (footer >= 32)
            body += frame.tobytes() + own.ljust(footer, b"\0")
    head = struct.pack("<8sI20xIII", b"DCIMG", version, 1, count, 112)
    Path(path).write_bytes(head.ljust(112, b"\0") + body)


@contextmanager
def _leaking():
    """ndstorage leaves it to Python to close some of its files."""
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        yield


@_leaking()
def save_ndtiff(path, counts):
    """As ndstorage writes it, the axes are only in the index."""
    ndstorage = pytest.importorskip("ndstorage")
    Path(path).mkdir(parents=True)
    file = ndstorage.NDTiffDataset(str(path), summary_metadata={"Prefix": "run"}, writable=True)
    for t, z, c in np.ndindex(counts.shape[:3]):
        notes = {"ElapsedTime-ms": 1000 * seconds(t, z), "Exposure": 1000 * EXPOSURE * (c + 1)}
        notes |= {"PixelSizeUm": PIXEL / 1000, "ZPosition_um_Intended": 3 + z * STEP / 1000}
        axes = {"time": t, "z": z, "channel": ["red", "green"][c]}
        file.put_image(axes, counts[t, z, c], notes | {"BitDepth": BITS})
    file.finish()
    file.close()


def save_zarr(path, counts, version=3, within="", chunks=(4, 1, 4, 64, 64)):
    """A pyramid of two levels, and labels: OME-Zarr 0.5, or 0.4 in Zarr's version 2."""
    zarr = pytest.importorskip("zarr")
    group = zarr.open_group(str(path), zarr_format=version).require_group(within or "/")
    counts, levels = counts.swapaxes(1, 2), []
    for k in (1, 2):
        level = counts[..., ::k, ::k]
        group.create_array(f"s{k}", shape=level.shape, dtype="u2", chunks=chunks)[:] = level
        scale = [1000 * INTERVAL, 1, STEP / 1000, k * PIXEL / 1000, k * PIXEL / 1000]
        steps = [{"type": "scale", "scale": scale}]
        levels.append({"path": f"s{k}", "coordinateTransformations": steps})
    group.create_array("labels/cells", shape=counts.shape, dtype="u1")
    axes = [{"name": "t", "type": "time", "unit": "millisecond"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    notes = {"multiscales": [{"axes": axes, "datasets": levels}]}
    group.attrs.update({"ome": notes | {"version": "0.5"}} if version == 3 else notes)


WRITERS = {
    "a.nd2": save_nd2,
    "a.czi": save_czi,
    "a.lif": save_lif,
    "a.dcimg": save_dcimg,
    "ndtiff": save_ndtiff,
    "a.ome.zarr": save_zarr,
}

"""rotloc localize"""

import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import rotloc

from ..base.errors import InputError
from . import flags, instruments
from .channels import ChannelFlags
from .selection import SelectionFlags

if TYPE_CHECKING:
    from .job import Job


def job_of(
    frames: Annotated[list[Path], Argument(help="Image files, or folders of them.")],
    output: Annotated[
        Path | None,
        Option("--output", "-o", help=".csv, .ecsv, .fits, .thunderstorm.csv or Picasso's .hdf5."),
    ] = None,
    model: Annotated[Path | None, Option(help="Write the expected frames too.")] = None,
    residual: Annotated[Path | None, Option(help="Write the frames less the model too.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with an interrupted run.")] = False,
    lattice: Annotated[bool, Option("--lattice", help="Write the raw voxels instead.")] = False,
    *,
    files: flags.FileFlags,
    stretch: flags.StretchFlags,
    channels: ChannelFlags,
    optics: instruments.PsfFlags,
    camera: flags.CameraFlags,
    telescope: instruments.TelescopeFlags,
    method: flags.MethodFlags,
    noise: flags.NoiseFlags,
    scene: flags.SceneFlags,
    search: flags.SearchFlags,
    selection: SelectionFlags,
    cores: flags.ThreadFlags,
    cluster: flags.ClusterFlags,
) -> "Job":
    """What the command's arguments ask for, checked and ready to run."""
    from ..base.atomic import check_outputs, format_of
    from ..io.images import IMAGE_FORMATS
    from ..io.table_formats import TABLE_FORMATS
    from .job import Job
    from .recording import Recording

    if resume and output is None:
        raise InputError("--resume needs the --output of the run")
    if selection.least and method.method not in (None, "auto"):
        raise selection.refusal(f"only the default method gives probabilities, not {method.method}")
    if selection.least and lattice:
        raise selection.refusal("the voxels of --lattice have no probabilities")
    recording = Recording.open(frames, files, channels, optics, camera, telescope).within(stretch)
    groups = files, channels, optics, camera, telescope, method, noise, scene, search, selection
    inputs = [*recording.inputs, *noise.files(), *scene.files()]
    images = {name: path for name, path in (("model", model), ("residual", residual)) if path}
    kind = format_of(output, TABLE_FORMATS) if output else "csv"
    beside = output.with_suffix(".yaml") if output and kind == "picasso" else None
    outputs = [(output, TABLE_FORMATS), (beside, {".yaml": ""})]
    check_outputs(outputs + [(path, IMAGE_FORMATS) for path in images.values()], inputs)

    options = flags.with_images(method.given() | noise.given() | scene.given() | search.given())
    median = options.pop("median", None)
    if "strength" in options:
        options["weights"] = rotloc.Weights(options.pop("strength"), options.pop("scale", None))
    elif "scale" in options:
        raise InputError("--scale needs --strength too")
    options |= {"telescope": telescope.make(), "threads": cores.threads}
    if kind in ("thunderstorm", "picasso"):
        from ..io.microscopy import require_pixel_size

        require_pixel_size(options.get("pixel_size", recording.pixel_size))

    def plan(part: Any) -> tuple[rotloc.Localizer, Any]:
        instrument, completed = recording.with_headers(part, dict(options))
        mask = completed.pop("mask", None)
        return rotloc.Localizer(instrument, part.shape, **completed), mask

    settings = {k: v for group in (*groups, stretch) for k, v in group.given().items()}
    return Job(
        frames=recording.frames,
        channels=recording.instrument if isinstance(recording.instrument, list) else [],
        plan=plan,
        placed=recording.placed,
        median=median,
        lattice=lattice,
        min_probability=selection.least,
        images=images,
        settings=settings,
        inputs=inputs,
        output=output,
        resume=resume,
        scheduler=cluster.scheduler,
    )


def localize(**arguments: Any) -> int:
    """Find the sources in frames, and write their table: by default, to standard output."""
    return job_of(**arguments).run()


localize.__signature__ = inspect.signature(job_of)  # type: ignore[attr-defined]

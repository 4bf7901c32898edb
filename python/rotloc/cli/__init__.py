"""The command line. Commands import what they need when they run, so that help is instant."""

import gc
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import typer

from ..base.errors import InputError, RotlocWarning
from ..base.platform import is_broken_pipe
from . import (
    calibrate,
    camera,
    classify,
    demo,
    follow,
    info,
    learn,
    localize,
    optics,
    plot,
    reconstruct,
    register,
    render,
    study,
    track,
)
from .console import cause_of, report, standard_output, warning_reporter
from .groups import with_groups
from .settings import with_regions_joined

_TRACE_HINT = "PYTHONDEVMODE=1 shows where it happened"

_COMMANDS: tuple[Callable[..., Any], ...] = (
    localize.localize,
    reconstruct.undrift,
    reconstruct.merge,
    reconstruct.resolution,
    track.track,
    follow.follow,
    classify.classify,
    plot.plot,
    render.render,
    camera.camera,
    calibrate.calibrate,
    learn.learn,
    register.register,
    optics.design,
    optics.mask,
    demo.demo,
    study.simulate,
    study.evaluate,
    study.tune,
    study.reproduce,
    info.info,
)


def _app(first_argument: str) -> typer.Typer:
    """With only the command that is named, if one is: Typer is slow to learn their flags."""
    app = typer.Typer(
        help="Find the 3D positions and fluxes of point sources in depth-encoded images.",
        callback=lambda: None,  # So that a lone command is still called by its name.
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    named = [command for command in _COMMANDS if command.__name__ == first_argument]
    for command in named or _COMMANDS:
        app.command()(with_groups(command))
    return app


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. What a user can mend is reported in one line."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", RotlocWarning)
        warnings.showwarning = warning_reporter()
        try:
            words = with_regions_joined(arguments) or ["--help"]
            status = _app(words[0])(words, "rotloc", standalone_mode=False) or 0
            sys.stdout.flush()
            return status
        except typer.TyperException as error:
            report("error", error.format_message())
        except (InputError, OSError, MemoryError) as error:
            if is_broken_pipe(error):
                return 1  # As Typer does. Whoever read the output wants no more of it.
            report("error", cause_of(error))
        return 2


def main() -> None:
    # Frames and tiles have the cores, so BLAS's own threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with standard_output():
        try:
            status = run(sys.argv[1:])
        except Exception as error:
            if sys.flags.dev_mode:
                raise
            report("error", f"{cause_of(error)}; {_TRACE_HINT}")
            status = 2
    gc.freeze()  # Python would search all that it has imported for garbage as it ends.
    sys.exit(status)

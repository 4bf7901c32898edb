"""The command line. Commands import what they need when they run, so that help is instant."""

import sys
import warnings
from collections.abc import Sequence

import typer

from ..errors import InputError, RotlocWarning
from . import demo, info, localize, plot, study
from .console import report

app = typer.Typer(
    help="Find the 3D positions and fluxes of point sources in depth-encoded images.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    localize.localize,
    demo.demo,
    study.simulate,
    study.evaluate,
    study.tune,
    study.reproduce,
    plot.plot,
    info.info,
):
    app.command()(command)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. What a user can mend is reported in one line."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", RotlocWarning)
        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        try:
            return app(list(arguments) or ["--help"], "rotloc", standalone_mode=False) or 0
        except typer.TyperException as error:
            report("error", error.format_message())
        except InputError as error:
            report("error", error)
        except OSError as error:
            report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        except MemoryError:
            report("error", "there is not enough memory for this")
        return 2


def main() -> None:
    sys.exit(run(sys.argv[1:]))

"""What rotloc raises and warns of."""

import inspect
import warnings
from pathlib import Path


class InputError(ValueError):
    """An argument or a file cannot be used. The message is one line, and names the cause."""


class RotlocWarning(UserWarning):
    """A result was produced, but rests on something that the user should know."""


def warn(message: str) -> None:
    """Issue a `RotlocWarning`, attributed to the first caller outside the package."""
    package = str(Path(__file__).parent)
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RotlocWarning, stacklevel=level)

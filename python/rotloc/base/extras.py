"""Libraries that only some tasks need, which are installed as extras."""

from importlib import import_module
from types import ModuleType

from .errors import InputError


def require(module: str, *, extra: str, task: str) -> ModuleType:
    """Import a module, or say that `task` needs it and which extra of rotloc has it."""
    try:
        return import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        absent = isinstance(error, ModuleNotFoundError) and error.name == library
        state = "is not installed" if absent else f"fails to load ({error})"
        # By folder and not by name: rotloc is not on PyPI, where the name could be anyone's.
        raise InputError(
            f"{task} needs {library}, which {state}: "
            f'in rotloc\'s source folder, run pip install ".[{extra}]"'
        ) from None

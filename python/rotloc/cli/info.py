"""rotloc info"""

from ..base.version import __version__


def info() -> None:
    """Print the version, and the FFTW, vector level and threads in use."""
    from ..base.runtime import available_cores, core

    print(f"rotloc   {__version__}")
    print(f"FFTW     {core.describe_fftw()}")
    print(f"vectors  {core.vector_level()}")
    print(f"threads  {available_cores()}")

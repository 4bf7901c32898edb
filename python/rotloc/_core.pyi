from enum import Enum

from numpy.typing import ArrayLike

from .arrays import Floats, Singles

def set_pyfftw_module(path: str, /) -> None: ...
def describe_fftw() -> str: ...
def vector_level() -> str: ...

class Grid:
    def __init__(self, rows: int, cols: int, periodic: bool) -> None: ...

class Observation:
    def __init__(
        self, grid: Grid, poisson: bool, data: ArrayLike, variance: ArrayLike, observed: ArrayLike
    ) -> None: ...

class L1:
    def __init__(self, strength: float, /) -> None: ...

class NonConvex:
    def __init__(self, strength: float, scale: float, /) -> None: ...

class Cel0:
    def __init__(self, strength: float, /) -> None: ...

class Stop(Enum):
    converged = ...
    iteration_limit = ...
    precision_limit = ...

class LatticeSolution:
    atoms: Floats
    objectives: list[float]
    iterations: int
    optimality: float
    stop: Stop

class Operator:
    def __init__(self, dictionary: ArrayLike, grid: Grid, margin: int) -> None: ...
    def forward(self, atoms: ArrayLike) -> Singles: ...
    def adjoint(self, image: ArrayLike, threads: int = 1) -> Singles: ...
    def solve(
        self,
        observation: Observation,
        background: ArrayLike,
        penalty: L1 | NonConvex | Cel0,
        *,
        core_radius: int,
        reweightings: int,
        max_iterations: int,
        tolerance: float,
        threads: int,
    ) -> LatticeSolution: ...

class SplinePsf:
    def __init__(self, coefficients: ArrayLike, /) -> None: ...
    def render(self, sources: ArrayLike, grid: Grid) -> Singles: ...

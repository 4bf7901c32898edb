from enum import Enum
from typing import Any

from numpy.typing import ArrayLike, NDArray

from ..base.arrays import Booleans, Floats, Singles

def set_pyfftw_library(path: bytes, /) -> None: ...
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
        onset: float = 0,
    ) -> LatticeSolution: ...

def cluster(atoms: ArrayLike, grid: Grid) -> Floats: ...

class FieldTables:
    def __init__(self, nodes: list[Singles], across: int, frame: Grid) -> None: ...

class PsfTables:
    def __init__(
        self, coefficients: ArrayLike, never_negative: bool, field: FieldTables | None = None
    ) -> None: ...
    def near(self, x: float, y: float) -> PsfTables: ...
    def render(
        self, emitters: ArrayLike, grid: Grid, origin: tuple[float, float] = ...
    ) -> Singles: ...
    def differentiate(
        self, source: ArrayLike, grid: Grid, origin: tuple[float, float] = ...
    ) -> list[Singles]: ...

class Dictionary:
    kernels: Singles
    norms: list[float]
    def __init__(self, tables: PsfTables, depths: int) -> None: ...
    def radius(self, share: float) -> int: ...
    def sharpness(self) -> float: ...

class Plane:
    def __init__(
        self,
        tables: PsfTables,
        observation: Observation,
        transform: ArrayLike,
        share: float,
        origin: tuple[float, float] = ...,
        time: float = 0,
        duration: float = 1,
        flux: int = 0,
    ) -> None: ...

def fit(
    planes: list[Plane], emitters: ArrayLike, backgrounds: list[float], max_iterations: int
) -> tuple[Floats, list[float], float, list[Singles], Floats, Floats]: ...

class PsfAnalysis:
    stars: bool
    def __init__(self, tables: PsfTables, stars: bool | None, beside: list[PsfTables]) -> None: ...

class Plan:
    def __init__(self, analysis: PsfAnalysis, grid: Grid) -> None: ...

class View:
    def __init__(
        self,
        plan: Plan,
        *,
        photons: ArrayLike,
        observed: ArrayLike,
        saturated: ArrayLike,
        variance: ArrayLike,
        excess: float,
        known_light: ArrayLike | None,
        fit_background: bool,
        origin: tuple[float, float],
        transform: ArrayLike,
        share: float,
        flux: int,
    ) -> None: ...

def localize(
    views: list[View],
    *,
    fixed_emitters: ArrayLike,
    kept_area: tuple[int, int, int, int],
    false_alarm_rate: float,
    share: float,
    threads: int,
    max_streak: float,
    effort: float,
    start: ArrayLike | None,
) -> dict[str, Any]: ...
def smooth(image: ArrayLike) -> Singles: ...
def binned(image: ArrayLike, side: int) -> Singles: ...
def median_filtered(image: ArrayLike) -> Singles: ...

class Readout:
    quantum: float
    padding: int
    lines: int
    image: Singles
    def convert(
        self, counts: NDArray[Any], offset: ArrayLike, scale: ArrayLike
    ) -> tuple[Singles, Booleans, Booleans]: ...
    def hot_and_dead(
        self,
        photons: ArrayLike,
        variance: ArrayLike,
        still: ArrayLike | None,
        excess: float,
        sharpness: float,
    ) -> Booleans | None: ...
    def white_noise_level(self) -> float: ...

def read(
    counts: NDArray[Any],
    hidden: ArrayLike = ...,
    saturation: ArrayLike = ...,
    still: ArrayLike | None = ...,
    offset: ArrayLike = ...,
    scale: ArrayLike = ...,
    count_signal: float = ...,
    photon_signal: float = ...,
    sharpness: float = ...,
) -> Readout | None: ...
def noise_transfer(
    readouts: list[Readout], side: int, leakage: tuple[float, float, int], pixels: int
) -> Floats: ...

"""The keywords of each task, for type checkers and editors. `caw-gpu COMMAND --help` describes each."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._progress import Progress

Path: TypeAlias = str | PathLike[str]
Field: TypeAlias = ArrayLike | Path
"""An array, a number, "random", "random:LO:HI", or a file."""


class Compute(TypedDict, total=False):
    backend: Literal["auto", "cpu", "gpu", "reference"]
    device: int | str
    threads: int
    simd: Literal["auto", "avx512", "avx2", "sse", "neon", "portable"]
    cache: int | str
    max_buffer: int | str
    max_memory: int | str
    steps_per_pass: int | Literal["auto"]
    callback: Callable[[Progress], object]
    progress: bool


class Seeded(Compute, total=False):
    seed: int


class Lattice(Seeded, total=False):
    n: int
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]


class Automaton(Lattice, total=False):
    neighborhood: Field
    function: str | Sequence[str]
    bias: bool
    shared: bool
    form: Literal["auto", "dense", "factored"]
    levels: tuple[float, float] | str


class Learning(Automaton, total=False):
    init: Field
    weights: Field
    function_map: Field
    method: Literal["delta", "normalized", "direct"]
    steps: int
    epsilon: float
    check_every: int
    initial_boundary: float
    diagnostics: bool
    relax_steps: int


class Pictures(TypedDict, total=False):
    out_state: Path
    plot: Path
    animate: Path


class Learn(Learning, Pictures, total=False):
    radius: int | Sequence[int]
    eta: float
    out: Path
    checkpoint_every: int
    out_weights: Path
    errors: Path
    frames: Path


class Sweep(Learning, total=False):
    radius: int | Sequence[int]
    eta: float | Sequence[float]
    seeds: Sequence[int]
    csv: Path
    plot: Path


class Relax(Seeded, Pictures, total=False):
    damage: float | slice | Sequence[slice] | str
    frames: bool | Path


class Simulate(Lattice, Pictures, total=False):
    frames: bool | Path
    patterns: Field
    asynchronous: bool
    input: Field
    dt: float
    out: Path


class Reading(TypedDict, total=False):
    variable: str
    nodata: float
    time_axis: int | str
    date_order: Literal["dmy", "mdy", "ymd"]
    holdout: float
    ridge: float
    out: Path
    plot: Path


class Fit(Automaton, Reading, total=False):
    radius: int | Sequence[int]
    radii: Sequence[int]
    runs: bool
    discrete: bool
    method: Literal["least-squares", "delta"]
    eta: float
    epochs: int
    out_weights: Path


class Predict(Compute, Reading, total=False):
    period: float
    leads: Sequence[int]
    radius: int
    lags: int
    first_frame: int

"""The keywords of each task, for type checkers and editors. `caw-gpu COMMAND --help` describes each.

Written by `python/tools/write_keywords.py`. Change the declarations in the library, not this file.
"""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._progress import Progress

Path: TypeAlias = str | PathLike[str]
Field: TypeAlias = ArrayLike | Path
"""An array, a number, "random", "random:LO:HI", or a file."""
Fields: TypeAlias = Field | Mapping[str, Field]
"""One of those, or several by name."""


class Compute(TypedDict, total=False):
    strict: bool
    accept: str | Sequence[str]
    decimal: Literal[".", ","]
    delimiter: str
    header: int
    label_columns: int | Sequence[int]
    encoding: str
    backend: Literal["auto", "gpu", "cpu", "reference"]
    device: int | str
    threads: int
    simd: Literal["auto", "avx512", "avx2", "sse", "neon", "portable"]
    cache: int | str
    max_buffer: int | str
    max_memory: int | str
    steps_per_pass: int | Literal["auto"]
    steps_per_store: int | Literal["auto"]
    callback: Callable[[Progress], object]
    progress: bool


class Learn(Compute, total=False):
    n: int
    shared: bool
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]
    radius: int | Sequence[int]
    neighborhood: ArrayLike | Path
    function: str | Sequence[str]
    bias: bool
    form: Literal["auto", "dense", "factored"]
    levels: Sequence[float] | str
    init: ArrayLike | Path
    weights: ArrayLike | Path
    function_map: ArrayLike | Path
    size: int | Sequence[int] | str
    seed: int
    method: Literal["delta", "normalized", "direct"]
    eta: float
    steps: int
    epsilon: float
    check_every: int
    initial_boundary: float
    diagnostics: bool
    relax_steps: int
    out: Path
    checkpoint_every: int
    out_weights: Path
    errors: Path
    out_state: Path
    frames: Path
    plot: Path
    animate: Path


class Relax(Compute, total=False):
    damage: float | slice | Sequence[slice] | ArrayLike | Path
    members: int
    shape: int | Sequence[int] | str
    substeps: int
    seed: int
    inputs: Path | Sequence[str] | ArrayLike | Mapping[str, Field]
    update_rate: float
    noise: float
    drop_weights: float
    out_state: Path
    frames: Path | bool
    plot: Path
    animate: Path
    shares: Path


class Verify(Compute, total=False):
    seed: int
    out_state: Path
    out_faults: Path


class Memorize(Compute, total=False):
    radius: int | Literal["auto"]
    cycle: bool
    bits: int
    size: int | Sequence[int] | str
    out: Path
    plot: Path


class Recall(Compute, total=False):
    pattern: int | str
    damage: float | slice | Sequence[slice] | ArrayLike | Path
    steps: int
    members: int
    seed: int
    update_rate: float
    noise: float
    drop_weights: float
    out_state: Path
    frames: Path | bool
    plot: Path
    animate: Path


class Sweep(Compute, total=False):
    eta: float | Sequence[float]
    radius: int | Sequence[int]
    seeds: int | Sequence[int]
    relax_steps: int
    n: int
    shared: bool
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]
    neighborhood: ArrayLike | Path
    function: str | Sequence[str]
    bias: bool
    form: Literal["auto", "dense", "factored"]
    levels: Sequence[float] | str
    init: ArrayLike | Path
    weights: ArrayLike | Path
    function_map: ArrayLike | Path
    size: int | Sequence[int] | str
    seed: int
    method: Literal["delta", "normalized", "direct"]
    steps: int
    epsilon: float
    check_every: int
    initial_boundary: float
    diagnostics: bool
    csv: Path
    plot: Path


class Simulate(Compute, total=False):
    input: ArrayLike | Path
    dt: float
    asynchronous: bool
    members: int
    seed: int
    patterns: ArrayLike | Path
    n: int
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]
    out: Path
    out_state: Path
    frames: Path | bool
    plot: Path
    animate: Path


class StartRule(Compute, total=False):
    inputs: Path | Sequence[str] | ArrayLike | Mapping[str, Field]
    shape: int | Sequence[int] | str
    substeps: int
    damage: float | slice | Sequence[slice] | ArrayLike | Path
    seed: int
    update_rate: float
    noise: float
    drop_weights: float


class StartMemory(Compute, total=False):
    pattern: int | str
    damage: float | slice | Sequence[slice] | ArrayLike | Path
    seed: int
    update_rate: float
    noise: float
    drop_weights: float


class StartSystem(Compute, total=False):
    steps: int
    input: ArrayLike | Path
    dt: float
    seed: int
    patterns: ArrayLike | Path
    n: int
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]
    update_rate: float
    noise: float
    drop_weights: float


class Watch(Compute, total=False):
    seed: int


class Fit(Compute, total=False):
    discrete: bool
    radii: int | Sequence[int]
    holdout: float
    method: Literal["least-squares", "delta", "instrumental", "likelihood"]
    ridge: float
    eta: float
    epochs: int
    seed: int
    runs: bool
    variable: str
    nodata: float
    time_axis: int | str
    date_order: Literal["dmy", "mdy", "ymd"]
    n: int
    shared: bool
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]
    radius: int | Sequence[int]
    neighborhood: ArrayLike | Path
    function: str | Sequence[str]
    bias: bool
    form: Literal["auto", "dense", "factored"]
    levels: Sequence[float] | str
    out: Path
    out_weights: Path
    plot: Path


class Discover(Compute, total=False):
    variables: str | Sequence[str]
    inputs: Path | Sequence[str] | ArrayLike | Mapping[str, Field]
    states: bool
    boundary: str | Sequence[str]
    degree: int
    order: int
    terms: str | Sequence[str]
    holdout: float
    seed: int
    runs: bool
    nodata: float
    time_axis: int | str
    date_order: Literal["dmy", "mdy", "ymd"]
    out: Path
    plot: Path


class Probabilities(Compute, total=False):
    inputs: Path | Sequence[str] | ArrayLike | Mapping[str, Field]


class Predict(Compute, total=False):
    period: float
    holdout: float
    leads: int | Sequence[int]
    interval: float
    bounds: Sequence[float] | str
    normal: Literal["auto", "none", "mean", "trend", "drift"]
    boundary: str | Sequence[str]
    radius: int
    lags: int
    ridge: float
    shared: bool
    first_frame: int
    score: bool
    variable: str
    nodata: float
    time_axis: int | str
    date_order: Literal["dmy", "mdy", "ymd"]
    out: Path
    plot: Path
    lower: Path
    upper: Path
    hindcasts: Path
    error_map: Path


class Bench(Compute, total=False):
    shapes: Sequence[int | Sequence[int] | str] | str
    radii: int | Sequence[int]
    steps: int
    repeats: int
    baseline: Path
    tolerance: float
    eta: float
    n: int
    shared: bool
    shape: int | Sequence[int] | str
    boundary: str | Sequence[str]
    radius: int | Sequence[int]
    neighborhood: ArrayLike | Path
    function: str | Sequence[str]
    bias: bool
    form: Literal["auto", "dense", "factored"]
    levels: Sequence[float] | str
    target: ArrayLike | Path
    init: ArrayLike | Path
    weights: ArrayLike | Path
    function_map: ArrayLike | Path
    size: int | Sequence[int] | str
    seed: int
    csv: Path
    plot: Path

"""What tasks give: rules, memories and forecasts."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING, Any

from . import _core, _fields, _files
from ._labels import Labels, aligned
from ._live import Live
from ._progress import watched

if TYPE_CHECKING:
    from collections.abc import Sequence

    import numpy as np
    from numpy.typing import NDArray
    from typing_extensions import Unpack

    from ._keywords import Field, Fields, Path, Probabilities, Recall, Relax, StartMemory, StartRule, Verify, Watch
    from ._widget import View

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf")
ERRORS = {"RMS": "rms", "persistence": "persistence_rms", "damped": "damped_rms", "climatology": "climatology_rms"}


class Rule:
    """An automaton with its weights and state. `learn`, `fit` and `load` give one, and it pickles.

    Its arrays stay where they were made, on the CPU, on the GPU or in a file. Each use of `weights`, `state` or
    `target` fetches a fresh copy, so keep one that you need often.
    """

    def __init__(self, model: _core.Model, report: dict[str, Any] | None, labels: Any = None) -> None:
        self._model = model
        self._report = report
        self._labels = labels

    @property
    def report(self) -> dict[str, Any]:
        """The JSON of the command that makes such a rule, or of `caw-gpu info` if it was loaded."""
        if self._report is None:
            self._report = json.loads(self._model.describe())
        return self._report

    @property
    def shape(self) -> tuple[int, ...]:
        """The extent of each axis of the lattice."""
        return tuple(self._model.shape())

    @property
    def weights(self) -> NDArray[np.float32]:
        """`[*shape, K]`, or `[K]` if all cells share them."""
        return self._model.weights()

    @property
    def bias(self) -> NDArray[np.float32] | None:
        """`[*shape]`: what each cell adds to its weighted sum, if the rule has a bias."""
        return self._model.bias()

    @property
    def function(self) -> str | list[str]:
        """The transition function, as the keyword `function` takes it. It is a list if cells have different ones."""
        functions = self._model.functions()
        return functions[0] if len(functions) == 1 else functions

    @property
    def offsets(self) -> NDArray[np.int32]:
        """`[K, axes]`: where each neighbour lies, in the order of a cell's weights."""
        import numpy as np

        return np.array(self._model.offsets(), dtype=np.int32)

    @property
    def state(self) -> NDArray[np.float32]:
        """The state that learning left, or a fit's last frame. A cell that was never observed is NaN."""
        return self._model.state()

    @property
    def output(self) -> NDArray[np.float32]:
        """That state in the units that `relax` takes and gives, which `levels` make differ from those of `state`."""
        return self._model.output()

    @property
    def target(self) -> NDArray[np.float32] | None:
        """The pattern that was learned, if there is one."""
        return self._model.target()

    @property
    def errors(self) -> NDArray[np.float64]:
        """E after each update of learning."""
        import numpy as np

        return np.array(self._model.errors(), dtype=np.float64)

    def relax(self, init: Field | None = None, steps: int | None = None, **keywords: Unpack[Relax]) -> Any:
        """Steps with frozen weights, and gives the last state, or with `frames=True` all as `[steps + 1, *shape]`.

        `init` may also be "target" or "stored". By default it is noise, or the stored state if there is no target.
        Without `steps` it goes on until the state settles. `damage` fills a share of the first state, a slice for each
        axis, or the cells of a mask with noise. `update_rate`, `noise` and `drop_weights` disturb the steps. With
        `members=N`, so many lattices are stepped, `init` may be `[N, *shape]`, and the result gains a first axis.

        The result is an xarray if `init` is one, or if the rule came from one. It has the order and the units of the
        rule's own data.
        """
        init = aligned(init, self._model, has_members=keywords.get("members") is not None)
        with watched(keywords, init=init, steps=steps) as passed:
            states = _core.relax(self._model, passed)
        labels = Labels.of(init) or (None if hasattr(init, "shape") or keywords.get("shape") else self._labels)
        return states if labels is None else labels.on_run(states, keywords)

    def start(self, init: Field | None = None, **keywords: Unpack[StartRule]) -> Live:
        """Puts the rule on a back end in the first state that `relax` would take, and leaves the stepping to you."""
        with watched(keywords, init=init) as passed:
            return Live(_core.start_rule(self._model, passed))

    def view(self, **keywords: Unpack[Watch]) -> View:
        """Gives a notebook widget in which the rule runs, under your brush. It needs `caw-gpu[notebook]`."""
        from ._widget import View

        with watched(keywords) as passed:
            return View(_core.watch(self._model, passed))

    def verify(
        self, tolerance: float = 0.02, steps: int = 1000, *, arrays: bool = False, **keywords: Unpack[Verify]
    ) -> dict[str, Any]:
        """Proves that every state relaxes to within `tolerance` of the target, or looks for one that does not.

        The key "verdict" is "proved", "refuted" or "unknown". With `arrays=True`, "faults" marks the cells at fault,
        and "counterexample" is a state that fails, or None.
        """
        with watched(keywords, tolerance=tolerance, steps=steps) as passed:
            report, faults, start = _core.verify(self._model, passed)
        return {**json.loads(report), **({"faults": faults, "counterexample": start} if arrays else {})}

    def save(self, path: Path) -> None:
        """Writes a rule file, which `load` and the program read. It replaces an old one whole or not at all."""
        self._model.save(_files.checked(path))

    def plot(self, path: Path) -> None:
        """Draws the weights as PNG or SVG."""
        self._model.plot(_files.checked(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (_files.bytes_of(self.save, "rule.safetensors"), self._report, self._labels)

    def __repr__(self) -> str:
        report = self.report
        cells = "x".join(map(str, self.shape))
        ending = f", {report['status']} after {report['steps']} steps" if "status" in report else ""
        return f"<Rule: {cells} cells, {report['neighbors']} neighbours, {report['form']} weights{ending}>"

    def _repr_html_(self) -> str:
        return _files.card(repr(self), self.plot)


class Memory(Rule):
    """Several patterns in one rule. `memorize` and `load` give one, and it pickles.

    `shape` and `output` are those of a pattern. `state` and `weights` have a further axis, for the planes of bits.
    """

    @property
    def names(self) -> list[str]:
        """That of each pattern's file, or its key, or else its index."""
        return self._model.names() or []

    @property
    def patterns(self) -> Any:
        """`[P, *shape]`, as they are stored. Pictures from files are brightnesses from 0 to 1."""
        return self._model.patterns()

    def recall(self, cue: Field | None = None, *, report: bool = False, **keywords: Unpack[Recall]) -> Any:
        """Steps from a cue or a `pattern`, and gives the result, or with `frames=True` every step.

        NaN, masked and transparent cells are unknown. With `report=True` it gives the pair of that and the JSON of
        `caw-gpu recall`, whose "nearest" and "exact" say what came back, and whether the cue was of it. With
        `members=N`, the cue may be `[N, *shape]`, the result gains a first axis, and "each_recall" tells of each.
        """
        with watched(keywords, cue=cue) as passed:
            states, text = _core.recall(self._model, passed)
        labels = Labels.of(cue)
        result = states if labels is None else labels.on_run(states, keywords)
        return (result, json.loads(text)) if report else result

    def start(self, cue: Field | None = None, **keywords: Unpack[StartMemory]) -> Live:  # type: ignore[override]
        """Puts the memory on a back end in the first state that `recall` would take, and leaves the stepping to you."""
        with watched(keywords, cue=cue) as passed:
            return Live(_core.start_memory(self._model, passed))

    def __repr__(self) -> str:
        return (
            f"<Memory: {len(self.names)} patterns of {'x'.join(map(str, self.shape))}, {len(self.offsets)} neighbours>"
        )


class FoundRule(Rule):
    """The rule of an observed system, with terms in place of weights. `discover` and `load` give one, and it pickles.

    It steps a start of any size. Several fields lie along the first axis of `shape`, `state` and `output`.
    """

    @property
    def fields(self) -> list[str]:
        """Their names."""
        return self._model.fields() or []

    def _apart(self, states: Any) -> dict[str, Any]:
        return _fields.apart(states, self.fields, len(self.shape) - (len(self.fields) > 1))

    def _given(self, init: Any, keywords: Any) -> dict[str, Any]:
        named = _fields.by_name(init)
        inputs = _fields.inputs_of(keywords.get("inputs"), named)
        if isinstance(named, dict):
            named = {name: named[name] for name in self.fields if name in named} or named
        first = next(iter(named.values()), None) if isinstance(named, dict) else named
        return {**keywords, "init": named, "inputs": _fields.in_order_of(inputs, first)}

    def relax(self, init: Fields | None = None, steps: int | None = None, **keywords: Unpack[Relax]) -> Any:
        """Steps from `init`, by default the last observed frame, and gives the last state or with `frames=True` all.

        `init` is a dict or a Dataset of the fields, an array or a file, and the result has the same form. NaN is
        outside the domain. `inputs` must have each of the rule's, or be "stored" to hold the last ones.
        """
        with watched(self._given(init, keywords), steps=steps) as passed:
            fields = self._apart(_core.relax(self._model, passed))
        if self.report["states"] is not None:
            start = next(iter(passed["init"].values())) if isinstance(passed["init"], dict) else init
            fields = {name: _fields.as_classes(states, start) for name, states in fields.items()}
        return _fields.like(init, fields, keywords, self._labels or {})

    def start(self, init: Fields | None = None, **keywords: Unpack[StartRule]) -> Live:
        """Puts the rule on a back end as `relax` would. With several fields, the lattice's `state` is a dict."""
        with watched(self._given(init, keywords)) as passed:
            return Live(_core.start_rule(self._model, passed), self.fields)

    def probabilities(self, init: Fields | None = None, **keywords: Unpack[Probabilities]) -> NDArray[np.float32]:
        """`[*shape, states]`: the chance of each class one step later, in ascending order of the classes."""
        with watched(self._given(init, keywords)) as passed:
            return _core.probabilities(self._model, passed)

    def __repr__(self) -> str:
        return "\n".join([f"<FoundRule: {', '.join(self.fields)}>", *self.report["equations"]])


def _wrapped(model: _core.Model, report: dict[str, Any] | None, labels: Any) -> Rule:
    if model.fields() is not None:
        return FoundRule(model, report, labels)
    return (Rule if model.names() is None else Memory)(model, report, labels)


def load(path: Path) -> Rule:
    """Opens a rule file, a memory or a forecast's model, after checking that it is whole."""
    return _wrapped(_core.load(_files.checked(path)), None, None)


def _unpickle(contents: bytes, report: dict[str, Any] | None, labels: Any) -> Rule:
    # The rule keeps its file open, which outlasts the file's name.
    with _files.temporary("rule.safetensors") as path:
        with open(path, "wb") as file:
            file.write(contents)
        return _wrapped(_core.load(path), report, labels)


class Forecast:
    """The frames to come, with how they were made. It pickles."""

    frames: Any
    """`[steps, *shape]` in the data's units: an xarray whose times continue the input's if that was one."""
    lower: Any
    """The lower end of the interval, shaped and labelled as `frames` is. None if the model has no error bars."""
    upper: Any
    """Its upper end."""
    report: dict[str, Any]
    """The JSON of `caw-gpu forecast`, with the held-out errors at each lead."""
    model: Rule
    """Fitted to all the frames. Give it as `model` to forecast from newer ones."""

    def __init__(
        self,
        frames: Any,
        report: dict[str, Any],
        model: Rule,
        drawer: _core.Predicted | None,
        ends: Sequence[Any] = (),
        netcdf: bytes | None = None,
    ) -> None:
        self.frames = frames
        self.lower, self.upper = ends or (None, None)
        self.report = report
        self.model = model
        self._drawer = drawer
        # A pickle cannot hold the drawer, so it holds the file that this would write.
        self._netcdf = netcdf

    def save(self, path: Path) -> None:
        """Writes the forecast with its interval as `.nc`, or its frames as `.npy`. Any other name gets the model."""
        name = _files.checked(path)
        extension = os.path.splitext(name)[1].lower()
        if extension not in (".npy", *NETCDF):
            self.model.save(name)
        elif self._drawer is not None:
            self._drawer.write(name)
        elif extension == ".npy":
            _files.replace(name, _files.npy_of(self.frames))
        elif self._netcdf is not None:
            _files.replace(name, self._netcdf)
        else:
            raise ValueError("this forecast was pickled by an older caw-gpu; forecast again with its model")

    def plot(self, path: Path) -> None:
        """Draws the skill, a held-out forecast, the frames to come and the weights. Once pickled, only the weights."""
        (self._drawer or self.model).plot(_files.checked(path))

    def __reduce__(self) -> tuple[Any, ...]:
        netcdf = self._netcdf if self._drawer is None else _files.bytes_of(self._drawer.write, "forecast.nc")
        return Forecast, (self.frames, self.report, self.model, None, (self.lower, self.upper), netcdf)

    def __repr__(self) -> str:
        report = self.report
        cells = "x".join(map(str, report["shape"]))
        lines = [f"<Forecast: {report['steps']} frames of {cells}, radius {report['radius']}, {report['lags']} lag(s)>"]
        for index, lead in enumerate(report["leads"]):
            errors = {name: report[key][index] for name, key in ERRORS.items() if key in report}
            parts = [f"{name} {'none' if error is None else format(error, '.4g')}" for name, error in errors.items()]
            parts += [
                f"{share:.0%} covered" for share in report.get("coverage", [])[index : index + 1] if share is not None
            ]
            lines.append(f"lead {lead}: {', '.join(parts)}{'' if report['has_skill'][index] else ' (no skill)'}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return _files.card(repr(self), self.plot)

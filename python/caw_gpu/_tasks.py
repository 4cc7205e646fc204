"""The tasks. Each passes its keywords to the engine, and wraps what comes back."""

from __future__ import annotations

import json
import os
import pathlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _core, _fields
from ._labels import Labels
from ._live import Live
from ._pictures import Images, is_image
from ._progress import watched
from ._results import Forecast, FoundRule, Memory, Rule
from ._series import Series

if TYPE_CHECKING:
    from collections.abc import Sequence

    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

    from ._keywords import (
        Bench,
        Compute,
        Discover,
        Field,
        Fields,
        Fit,
        Learn,
        Memorize,
        Path,
        Predict,
        Simulate,
        StartSystem,
        Sweep,
    )


def _unwrapped(rule: object) -> object:
    rule = rule.model if isinstance(rule, Forecast) else rule
    return rule._model if isinstance(rule, Rule) else rule


def learn(target: Field | None = None, *, resume: Rule | Path | None = None, **keywords: Unpack[Learn]) -> Rule:
    """Learns a rule that relaxes to `target`, then replays it from noise, as `caw-gpu run` does.

    Give a `target`, or a `shape` for a random one. The usual keywords are `radius`, `boundary`, `function`, `eta`,
    `steps`, `weights` (by default random, or 0 for a wide radius), `seed` and `backend`. `out` saves the rule, also
    on Ctrl-C.

    Every task takes a `callback`, which is called with a `Progress` and may raise to stop the work, and
    `progress=False` to hide the bar.
    """
    labels = Labels.of(target) or (resume._labels if isinstance(resume, Rule) else None)
    with watched(keywords, target=target, resume=_unwrapped(resume)) as passed:
        model, report = _core.learn(passed)
    return Rule(model, json.loads(report), labels)


def resume(rule: Rule | Path, **keywords: Unpack[Learn]) -> Rule:
    """Goes on learning as if it had never stopped, on `cpu` and `gpu` bit for bit. `steps` counts from the start."""
    return learn(resume=rule, **keywords)


def _one(pattern: object, images: Images) -> object:
    return pathlib.Path(images.one(pattern, "pattern")) if is_image(pattern) else pattern


def _gathered(patterns: object, images: Images) -> object:
    """As a list of paths, a dict of arrays or paths by name, or one array."""
    if isinstance(patterns, str | os.PathLike):
        return [patterns]
    if is_image(patterns):
        return {"image": pathlib.Path(images.series(patterns))}
    if isinstance(patterns, Mapping):
        return {str(name): _one(pattern, images) for name, pattern in patterns.items()}
    if hasattr(patterns, "__array__") or not hasattr(patterns, "__iter__"):
        return patterns
    # An iterator over an animation gives one image again and again, each time at another frame.
    items = [item.copy() if is_image(item) and getattr(item, "n_frames", 1) > 1 else item for item in patterns]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return items
    if all(isinstance(item, int | float) for item in items):
        return {"0": items}
    return {str(index): _one(item, images) for index, item in enumerate(items)}


def memorize(patterns: Field | Sequence[Field] | Mapping[str, ArrayLike], **keywords: Unpack[Memorize]) -> Memory:
    """Stores several patterns in one rule, or with `cycle=True` frames that follow each other.

    Give an array `[P, *shape]`, a list of arrays or Pillow images, a dict of them by name, or files, a folder or an
    animation. The `radius` is chosen for you, as is a `size` for pictures of several. A warning names any pattern that
    is not held.
    """
    with watched(keywords) as passed, Images() as images:
        model, report = _core.memorize(_gathered(patterns, images), passed)
    return Memory(model, json.loads(report))


def simulate(
    rule: str = "life", init: Field | None = None, steps: int | None = None, **keywords: Unpack[Simulate]
) -> Any:
    """Runs a known system, and gives the last state, or with `frames=True` all as `[steps + 1, *shape]`.

    `rule` is such as "life:B3/S23", "eca:30", "totalistic:777,k=3", "generations:B2/S/C3", "cnn:edge" with an `input`,
    or "hopfield" with `patterns`. `init` may also be a Golly pattern's path, or "center". An xarray gives an xarray.
    With `members=N`, so many lattices are stepped, `init` may be `[N, *shape]`, and the result gains a first axis.
    """
    with watched(keywords, rule=rule, init=init, steps=steps) as passed:
        states = _core.simulate(passed)
    labels = Labels.of(init) or Labels.of(keywords.get("input"))
    return states if labels is None else labels.on_run(states, keywords)


def start(rule: str = "life", init: Field | None = None, **keywords: Unpack[StartSystem]) -> Live:
    """Puts a known system on a back end as `simulate` does, and leaves the stepping to you.

    A Golly pattern without a `shape` gets the room that it needs for `steps` steps, by default 100.
    """
    with watched(keywords, rule=rule, init=init) as passed:
        return Live(_core.start_system(passed))


def fit(frames: Field, **keywords: Unpack[Fit]) -> Rule:
    """Finds the weights with which each of the frames `[T, *shape]` predicts the next. NaN or a mask is missing.

    The usual keywords are `radius`, `function`, `boundary`, `shared` and `discrete`. With `runs=True`, the frames are
    `[runs, T, *shape]`, or a list of runs of any lengths.
    """
    with watched(keywords) as passed, Images() as images:
        series = Series(images.series(frames, has_runs=bool(keywords.get("runs"))), passed)
        model, report = _core.fit(series.frames, passed)
    return Rule(model, json.loads(report), series.labels)


def discover(fields: Fields, **keywords: Unpack[Discover]) -> FoundRule:
    """Finds the equations of some fields, or with `states=True` what makes a cell change class.

    Give a dict of arrays `[T, *shape]`, a Dataset, a file, or one array, which is named `u`. NaN is outside the domain.
    `inputs` is a dict too: each is a number, a map, a series of maps, or one number a frame. With `runs=True`, arrays
    have a first axis of runs. The report's "found" says whether there is a rule, and its "terms" what that is.
    """
    with watched(keywords) as passed, Images() as images:
        named = _fields.observed(fields, passed)
        labels: dict[str, Labels | None] = {}
        if isinstance(named, dict):
            own = {name: dict(passed) for name in named}
            has_runs = bool(passed.get("runs"))
            each = {name: Series(images.series(named[name], has_runs=has_runs), own[name]) for name in named}
            if all("time_axis" not in left for left in own.values()):
                passed.pop("time_axis", None)
            for series in list(each.values())[:1]:
                passed["inputs"] = _fields.in_order_of(passed["inputs"], series.frames, series.time)
            labels = {name: series.labels for name, series in each.items()}
            named = [(name, series.frames, own[name]) for name, series in each.items()]
        model, report = _core.discover(named, passed)
    return FoundRule(model, json.loads(report), labels)


def forecast(
    frames: Field, steps: int = 12, *, model: Forecast | Rule | Path | None = None, **keywords: Unpack[Predict]
) -> Forecast:
    """Forecasts the `steps` frames that follow `[T, *shape]`, and scores the method on the last quarter.

    `period` is the frames in a cycle, by default from an xarray's or a file's times. All else is chosen by validation.
    An earlier `model` is used without fitting, and with `score=True` it is scored on these frames.
    """
    with watched(keywords, steps=steps, model=_unwrapped(model)) as passed, Images() as images:
        series = Series(images.series(frames, has_runs=bool(keywords.get("runs"))), passed)
        predicted, text = _core.forecast(series.frames, passed)
    report = json.loads(text)
    arrays: list[Any] = [predicted.frames(), *predicted.ends()]
    if (offset := predicted.offset()) is not None:
        arrays = [values.astype(float) + offset for values in arrays]
    ahead, *ends = (series.continued(values, report["times"]) for values in arrays)
    return Forecast(ahead, report, Rule(predicted.model(), None), predicted, ends)


def sweep(target: Field | None = None, **keywords: Unpack[Sweep]) -> list[dict[str, Any]]:
    """Learns once for each combination of `eta`, `radius` and `seeds`, and gives a dict a run, which pandas takes."""
    with watched(keywords, target=target) as passed:
        return list(json.loads(_core.sweep(passed)))


def bench(**keywords: Unpack[Bench]) -> list[dict[str, Any]]:
    """Times learning on each of the `shapes` at each of the `radii`, and gives a dict a row, which pandas takes.

    `csv` and `plot` name files to write. With a `baseline`, a row's "slower" says whether it has regressed. It is
    `None` if the row was not compared, and unless the baseline skipped it too, a warning says why.
    """
    with watched(keywords) as passed:
        return list(json.loads(_core.bench(passed)))


def devices(check: bool = False, **keywords: Unpack[Compute]) -> dict[str, Any]:
    """Describes the processor, and under "devices" each GPU. `check` compares each with the reference."""
    with watched(keywords, check=check) as passed:
        return dict(json.loads(_core.devices(passed)))

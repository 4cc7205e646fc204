"""Hands the times of pandas, NumPy and cftime to the engine, and gives later ones back in the same kind."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from . import _core

EPOCH = "seconds since 1970-01-01"
DAY = 86_400
DATE_PARTS = ["year", "month", "day", "hour", "minute"]
# Seconds since 1970 hold no finer steps than this.
FINEST_STEP = 1e-5


class Times(NamedTuple):
    """As the engine takes them. The kinds are its ways of reading."""

    kind: Literal["plain", "numbered", "since", "written"]
    values: list[float] | list[str]
    units: str = ""
    calendar: str = ""


def _least_step(index: Any) -> float:
    steps = index.sort_values().to_series().diff().dt.total_seconds()
    return float(steps.min())


class Clock:
    """The times along an axis, as a pandas index, with the attributes of their coordinate."""

    def __init__(self, index: Any, attributes: Mapping[Any, Any]) -> None:
        import pandas as pd

        if index.nlevels > 1:
            is_date = [str(name).lower() for name in index.names] == DATE_PARTS[: index.nlevels]
            index = index.map(lambda parts: "-".join(map(str, parts)) if is_date else str(parts))
        self._given = index
        self._units = str(attributes.get("units", ""))
        self._calendar = str(attributes.get("calendar", ""))
        self._index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
        if self._index.inferred_type in ("date", "datetime"):
            self._index = pd.DatetimeIndex(
                pd.to_datetime(self._index, utc=getattr(index[0], "tzinfo", None) is not None)
            )
        self._zone = getattr(self._index, "tz", None)
        # Hours follow each other at Greenwich, and days on the local clock, whatever summer time does to it.
        self._is_local = self._zone is not None and _least_step(self._index.tz_localize(None)) >= DAY
        if self._zone is not None:
            self._index = self._index.tz_localize(None) if self._is_local else self._index.tz_convert(None)
        self._is_fine = self._index.dtype.kind == "M" and 0 < _least_step(self._index) < FINEST_STEP

    @property
    def has_dates(self) -> bool:
        return self._index.dtype.kind == "M" or hasattr(self._index[0], "calendar") or self._has_cf_units

    @property
    def has_durations(self) -> bool:
        return bool(self._index.dtype.kind == "m")

    @property
    def _has_cf_units(self) -> bool:
        return self._index.dtype.kind in "iuf" and re.search(" since | as %Y", self._units, re.IGNORECASE) is not None

    def times(self) -> Times:
        import numpy as np

        values = self._index.values
        second = np.timedelta64(1, "s")
        if self._is_fine:
            return Times("plain", ((values - self._midnight()) / second).tolist())
        if values.dtype.kind == "M":
            return Times("since", ((values - np.datetime64(0, "s")) / second).tolist(), EPOCH, "proleptic_gregorian")
        if self.has_durations:
            return Times("plain", (values / second).tolist())
        if hasattr(values[0], "calendar"):
            epoch = values[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
            return Times("since", [(date - epoch).total_seconds() for date in values], EPOCH, values[0].calendar)
        if values.dtype.kind in "iuf":
            kind: Literal["since", "numbered"] = "since" if self._has_cf_units else "numbered"
            return Times(kind, np.asarray(values, dtype=float).tolist(), self._units, self._calendar)
        return Times("written", [text.decode() if isinstance(text, bytes) else str(text) for text in values])

    def _midnight(self) -> Any:
        return self._index.min().normalize().to_datetime64()

    def later(self, labels: list[str]) -> Any:
        """From a report's times, which are ISO dates or numbers."""
        import numpy as np

        known = self._index.values
        if "T" in labels[0]:
            return self._later_dates(labels)
        numbers = np.array(labels, dtype=float)
        if known.dtype.kind in "Mm":
            durations = (numbers * 1e9).round().astype("timedelta64[ns]")
            return self._in_own_kind(self._midnight() + durations) if self._is_fine else durations.astype(known.dtype)
        return (numbers if known.dtype.kind == "f" else numbers.round()).astype(known.dtype)

    def _later_dates(self, labels: list[str]) -> Any:
        import numpy as np

        known = self._index.values
        if known.dtype.kind == "M":
            return self._in_own_kind(np.array(labels, dtype=known.dtype))
        if hasattr(known[0], "calendar"):
            parts = ("year", "month", "day", "hour", "minute", "second")
            dates = (zip(parts, map(int, re.findall(r"\d+", label)), strict=False) for label in labels)
            return [known[0].replace(**dict(date)) for date in dates]
        if known.dtype.kind in "iuf" and (numbers := self._later_numbers(labels)) is not None:
            return numbers
        try:
            return np.array(labels, dtype="datetime64[s]")
        except ValueError:
            # NumPy has no 30th of February.
            return labels

    def _later_numbers(self, labels: list[str]) -> Any:
        """Numbers like the known ones, if those count in CF units or are dates such as 20010131."""
        import numpy as np

        known = np.sort(self._index.values)
        if re.search("(second|sec|minute|min|hour|hr|day)s? since ", self._units, re.IGNORECASE):
            counts = np.array(
                [_core.number_of(label, self._units, self._calendar, known[-1]) for label in labels], float
            )
            return counts.astype(known.dtype) if np.all(counts == counts.astype(known.dtype)) else counts
        if " since " in self._units.lower():
            steps = np.diff(known)
            is_even = np.allclose(steps, steps[0], rtol=1e-6, atol=0)
            return known[-1] + steps[0] * np.arange(1, len(labels) + 1, dtype=known.dtype) if is_even else None
        last = str(int(known[-1]))
        digits = [re.sub(r"\D", "", label) for label in labels]
        numbers = np.array([int(own[: len(last)]) for own in digits]).astype(known.dtype)
        follows = 0 <= int(digits[0][:4]) - int(last[:4]) <= 1 and np.all(np.diff([known[-1], *numbers]) > 0)
        return numbers if follows and len(last) % 2 == 0 and np.all(known % 1 == 0) else None

    def _in_own_kind(self, dates: Any) -> Any:
        import pandas as pd

        index = pd.DatetimeIndex(dates)
        if isinstance(self._given, pd.PeriodIndex):
            return index.to_period(self._given.freq)
        if self._zone is None:
            return dates
        if self._is_local:
            return index.tz_localize(self._zone, ambiguous=True, nonexistent="shift_forward")
        return index.tz_localize("UTC").tz_convert(self._zone)

"""`card.json`, which is rewritten whole after each result."""

import json
import sys
import threading
import time
from pathlib import Path
from typing import Any

Row = dict[str, Any]
SECTIONS = ("checks", "runs", "kernels", "peers", "skipped")


class Record:
    """Rows have a `name`, and a row replaces the earlier one of that name. So a partial run adds to the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.card: Row = {"machine": {}, **{section: [] for section in SECTIONS}}
        if path.exists():
            self.card.update(json.loads(path.read_text()))
        self._lock = threading.Lock()
        self._start = time.monotonic()

    def describe_machine(self, **facts: Any) -> None:
        with self._lock:
            self.card["machine"].update(facts)
            self._write()

    def add(self, section: str, name: str, **fields: Any) -> None:
        with self._lock:
            self._drop(name, {section, "skipped"})
            self.card[section].append({"name": name, **fields, "build": self.card["machine"].get("build")})
            self._write()
        remark = fields.get("reason") or fields.get("failure") or ""
        print(f"{time.monotonic() - self._start:6.1f} s  {section}: {name}  {remark[:200]}", file=sys.stderr)

    def check(self, name: str, failure: str | None, **fields: Any) -> None:
        self.add("checks", name, passed=failure is None, failure=failure, **fields)

    def skip(self, name: str, reason: str) -> None:
        self.add("skipped", name, reason=reason)

    def forget(self, name: str) -> None:
        """Drops what an earlier attempt gave, so that an old figure is never taken for a new one."""
        with self._lock:
            self._drop(name, set(SECTIONS))

    @property
    def has_failed(self) -> bool:
        return not all(check["passed"] for check in self.card["checks"])

    def _drop(self, name: str, sections: set[str]) -> None:
        for section in sections:
            self.card[section] = [row for row in self.card[section] if row["name"] != name]

    def _write(self) -> None:
        draft = self.path.with_suffix(".part")
        draft.write_text(json.dumps(self.card, indent=1) + "\n")
        draft.replace(self.path)

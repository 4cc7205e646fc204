"""The check of imports, `.ci/layers.py`, finds each fault that it is there for."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("file", "line", "complaint"),
    [
        ("src/tasks/relax/damage.rs", "", ""),
        ("src/model/form.rs", "use crate::engine::Spec;", "model::form imports engine::spec"),
        ("src/rule/init.rs", "fn f(_: crate::Automaton) {}", "rule::init imports automaton::handle"),
        ("src/engine/spec.rs", "use caw_files::Frames;", "engine::spec imports caw_files"),
        ("src/engine/gpu/abi.rs", "use super::{plan::{self, Plan}};", "import cycle in engine::gpu"),
        ("crates/caw-files/src/time/calendar.rs", "use crate::series::Frames;", "import cycle in the crate"),
        ("python/src/errors.rs", "use crate::call::plain;", "import cycle"),
        ("src/tasks/fit/masking.rs", 'const FIX: &str = "give --ridge";', "fit::masking spells a flag"),
        ("src/novel.rs", "", "novel is in no layer"),
    ],
)
def test_a_fault_fails_the_check(file, line, complaint):
    for folder in ("src", "crates", "python/src"):
        shutil.copytree(ROOT / folder, folder)
    path = Path(file)
    path.write_text(line + "\n" + (path.read_text() if path.exists() else ""))
    done = subprocess.run([sys.executable, ROOT / ".ci/layers.py"], capture_output=True, text=True)
    assert complaint in done.stdout
    assert done.returncode == bool(complaint), done.stdout + done.stderr

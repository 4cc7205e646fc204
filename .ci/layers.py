"""Fails if modules import each other in a cycle, if an import goes up the layers, or if the library spells a flag.

Usage: layers.py [ROOT]. It reads the `use` items and the `crate::` and `super::` paths of the Rust sources, without
their tests. `docs/architecture.md` describes the layers.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]

# From the bottom. A folder of src/ may import those before it.
LAYERS = ["model", "engine", "rule", "automaton", "output", "tasks", "clients"]
LAYER_OF = {name: height for height, name in enumerate(LAYERS)}
# Cargo lets any module of a crate import its dependencies.
WITHOUT_FILES = ("model", "engine")

COMMENT_OR_STRING = re.compile(r'//[^\n]*|r#".*?"#|"(?:[^"\\]|\\.)*"|\'(?:[^\'\\]|\\.)\'', re.DOTALL)
FIRST_TEST = re.compile(r"^#\[(?:test\]|cfg\(test\)\]\n(?!(?:pub )?mod \w+;))", re.MULTILINE)
USE = re.compile(r"\buse ([^;]+);")
INLINE_PATH = re.compile(r"(?<!in )\b(?:crate|super)(?:::\w+)+")
FLAG = re.compile(r"(?<![\w`-])--[a-z]")
MAY_SPELL_FLAGS = (("clients", "cli"), ("main",))


def without_tests(text: str) -> str:
    test = FIRST_TEST.search(text)
    return text[: test.start()] if test else text


def is_only_for_tests(file: Path) -> bool:
    parent = file.with_name("mod.rs")
    return parent.exists() and f"#[cfg(test)]\nmod {file.stem};" in parent.read_text(encoding="utf-8")


def paths_of(tree: str) -> Iterator[list[str]]:
    """Spreads `a::{b, c::d}` into its paths."""
    prefixes: list[list[str]] = [[]]
    path: list[str] = []
    for token in re.findall(r"\w+|[{},]", re.sub(r" as \w+", "", tree) + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
        elif token not in ",}":
            path = [*path, token] if token != "self" else [*path, ""]
            continue
        elif path:
            yield [name for name in prefixes[-1] + path if name]
        if token == "}":
            prefixes.pop()
        path = []


class Crate:
    def __init__(self, folder: Path) -> None:
        self.sources: dict[Module, str] = {}
        for file in sorted(folder.rglob("*.rs")):
            parts = file.relative_to(folder).with_suffix("").parts
            if "tests" not in parts and not is_only_for_tests(file):
                module = parts[:-1] if parts[-1] in ("mod", "lib") else parts
                self.sources[module] = without_tests(file.read_text(encoding="utf-8"))
        self.uses: dict[Module, list[list[str]]] = {}
        self.paths: dict[Module, list[list[str]]] = {}
        for module, source in self.sources.items():
            code = COMMENT_OR_STRING.sub("", source)
            self.uses[module] = [path for tree in USE.findall(code) for path in paths_of(tree)]
            self.paths[module] = self.uses[module] + [
                path.split("::") for path in INLINE_PATH.findall(USE.sub("", code))
            ]

    def home_of(self, path: list[str], module: Module) -> Module | None:
        """The module that defines what a path names, through any re-exports. `None` for another crate's."""
        if path[0] not in ("crate", "super") and (*module, path[0]) not in self.sources:
            return None
        here = module
        for name in path:
            if name in ("crate", "super"):
                here = () if name == "crate" else here[:-1]
            elif (*here, name) in self.sources:
                here = (*here, name)
            else:
                imported = [other for other in self.uses[here] if other[-1] == name and len(other) > 1]
                is_own = not imported or (imported[0], here) == (path, module)
                return here if is_own else self.home_of(imported[0], here)
        return here

    def imports(self) -> Iterator[tuple[Module, Module]]:
        for module, paths in self.paths.items():
            for path in paths:
                if (home := self.home_of(path, module)) is not None:
                    yield module, home


def cycles(crate: Crate) -> Iterator[str]:
    """Among the modules of one folder, each taken with all that it contains.

    A folder's `mod.rs` may share items with the modules that it declares, so it is no part of their cycles.
    """
    graphs: dict[Module, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for user, used in crate.imports():
        depth = 0
        while depth < min(len(user), len(used)) and user[depth] == used[depth]:
            depth += 1
        if depth < min(len(user), len(used)):
            graphs[user[:depth]][user[depth]].add(used[depth])
    for parent, graph in graphs.items():
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            yield f"import cycle in {'::'.join(parent) or 'the crate'}: {' -> '.join(reversed(error.args[1]))}"


def upward_imports(crate: Crate) -> Iterator[str]:
    for name in {module[0] for module in crate.sources if module} - {"main", *LAYER_OF}:
        yield f"{name} is in no layer; add it to LAYERS in .ci/layers.py"
    for user, used in set(crate.imports()):
        if user and used and LAYER_OF.get(used[0], 0) > LAYER_OF.get(user[0], len(LAYERS)):
            yield f"{'::'.join(user)} imports {'::'.join(used)}, which is in a higher layer"
    for module, source in crate.sources.items():
        if module and module[0] in WITHOUT_FILES and "caw_files" in source:
            yield f"{'::'.join(module)} imports caw_files, which the engine must not know"


def spelled_flags(crate: Crate) -> Iterator[str]:
    for module, source in crate.sources.items():
        if module and module[:2] not in MAY_SPELL_FLAGS:
            for text in COMMENT_OR_STRING.findall(source):
                # What stands in backticks is another program's command line.
                if not text.startswith("//") and FLAG.search(re.sub(r"`[^`]*`", "", text)):
                    yield f"{'::'.join(module)} spells a flag in {text}; name it with setting(...)"


def main(root: Path) -> int:
    library = Crate(root / "src")
    crates = [library, *map(Crate, root.glob("crates/*/src"))]
    faults = [*upward_imports(library), *cycles(Crate(root / "python" / "src"))]
    faults += [fault for crate in crates for fault in (*cycles(crate), *spelled_flags(crate))]
    for fault in sorted(faults):
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))

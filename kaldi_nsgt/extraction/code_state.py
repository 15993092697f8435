"""The code behind a result. `make-feats` and `compare` keep a result while that stays the same.

It is the definitions that the result's makers reach by name, the package's data files that those
name, and the versions of the libraries that they use. In doubt a thing counts: a needless
computation costs less than a stale result.
"""

import ast
import functools
import hashlib
import importlib.metadata
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from kaldi_nsgt.extraction.source_outline import Outline, Statement, outline

_PACKAGE = "kaldi_nsgt"
_ROOT = Path(__file__).parents[1]
# They decide what is computed, where it is stored and what is said, but never a value.
_BOOKKEEPING = {
    f"{_PACKAGE}.{name}"
    for name in (
        *("errors", "kernel_cache", "locking", "logs", "io.atomic", "features.registry"),
        *("extraction.cmvn", "extraction.fingerprints", "extraction.job_warnings"),
        *("extraction.plan", "extraction.shares", "extraction.storage", "extraction.store"),
    )
} | {"tqdm"}


class CodeState(NamedTuple):
    own: str  # a digest of our code and data files
    libraries: str  # with their versions


def feature_code(feature_type: str) -> CodeState:
    """Of stored features: from reading the audio to compressing the matrix."""
    names = feature_type.split("+")
    modules = [*names, "shared.joining"] if names[1:] else names
    makers = (f"{_PACKAGE}.features.{module}" for module in modules)
    return code_state(*makers, f"{_PACKAGE}.extraction.job.run_job")


@functools.cache
def code_state(*makers: str | Callable[..., Any]) -> CodeState:
    """A maker is a function, a class or a module of ours, its dotted name, or a library's name."""
    reach = _Reach()
    for maker in makers:
        name = maker if isinstance(maker, str) else f"{maker.__module__}.{maker.__qualname__}"
        module, _, member = name.rpartition(".")
        if module and name not in _sources() and member not in _outline(module).definitions:
            raise LookupError(f"there is no {name} in the package")
        reach.follow(name)
    parts = [
        (module, [one.text for one in _outline(module).statements if one in statements])
        for module, statements in sorted(reach.statements.items())
        if statements
    ]
    strings = {text for own in reach.statements.values() for one in own for text in one.strings}
    state = ascii((parts, sorted(reach.imports), list(_data_files(strings))))
    versions = (f"{name} {_version(name)}".strip() for name in sorted(reach.libraries))
    return CodeState(hashlib.sha256(state.encode()).hexdigest(), ", ".join(versions))


class _Reach:
    """What some definitions need in order to run."""

    def __init__(self) -> None:
        self.statements: dict[str, set[Statement]] = {}  # by module
        self.imports: set[tuple[str, str, str]] = set()  # a module, a name, and what it stands for
        self.libraries: set[str] = set()
        self._waiting: list[tuple[str, Statement]] = []
        self._followed: set[tuple[str, bool]] = set()

    def follow(self, name: str) -> None:
        """Add the thing with this dotted name, and all that it needs."""
        self._add(name)
        while self._waiting:
            module, statement = self._waiting.pop()
            if statement not in self.statements[module]:
                self.statements[module].add(statement)
                for used in statement.names:
                    self._add(f"{module}.{used}", may_be_module=False)

    def _add(self, name: str, may_be_module: bool = True) -> None:
        parent, _, member = name.rpartition(".")
        top = name.partition(".")[0]
        if (name, may_be_module) in self._followed or {top, parent, name} & _BOOKKEEPING:
            return
        self._followed.add((name, may_be_module))
        if top != _PACKAGE:
            self.libraries |= {top} - sys.stdlib_module_names
            return
        if may_be_module and name in _sources():
            self._load(name)
            self._waiting += [(name, statement) for statement in _outline(name).statements]
        if parent in _sources():
            self._load(parent)
            own = _outline(parent)
            self._waiting += [(parent, one) for one in own.definitions.get(member, ())]
            for target in own.imports.get(member, ()):
                self.imports.add((parent, member, target))
                self._add(target)

    def _load(self, module: str) -> None:
        """Importing a module can act on others, as numba's decorators do."""
        if module in self.statements or module in _BOOKKEEPING or module not in _sources():
            return
        self.statements[module], own = set(), _outline(module)
        self._waiting += [(module, statement) for statement in own.actions]
        for other in (module.rpartition(".")[0], *own.loaded):
            self._load(other)
        for everything in own.imports.get("*", ()):
            self._add(everything.removesuffix(".*"))


@functools.cache
def _files() -> list[PurePath]:
    paths = (path for path in _ROOT.rglob("*") if "__pycache__" not in path.parts)
    return sorted(path.relative_to(_ROOT) for path in paths if path.is_file())


@functools.cache
def _sources() -> dict[str, bytes]:
    """By module. All are read at once: an edit during a long run is not the code that runs."""
    return {
        ".".join((_PACKAGE, *path.with_suffix("").parts)).removesuffix(".__init__"): (
            (_ROOT / path).read_bytes()
        )
        for path in _files()
        if path.suffix == ".py"
    }


@functools.cache
def _outline(module: str) -> Outline:
    source = _sources()[module]
    is_package = (_ROOT.parent / module.replace(".", "/")).is_dir()
    try:
        tree = ast.parse(source)
    except SyntaxError:  # half edited, and imported only if needed; that import will tell
        tree = ast.Module([ast.Assert(ast.Constant(source), None)], [])
    return outline(tree, module if is_package else module.rpartition(".")[0])


def _data_files(strings: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Those with an ending that one of `strings` has, since code may put a name together."""
    for path in _files():
        if path.suffix != ".py" and any(s.endswith(path.suffix or path.name) for s in strings):
            yield str(path), hashlib.sha256((_ROOT / path).read_bytes()).hexdigest()


@functools.cache
def _version(library: str) -> str:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return ""

"""A module's statements, less what only people read: comments, layout, help, messages, types."""

import ast
import importlib.util
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

# Decorators that only change what they decorate. Any other may register it somewhere.
_PLAIN_DECORATORS = {
    *("cache", "lru_cache", "contextmanager", "dataclass"),
    *("helper", "intrinsic", "kernel", "uncached"),
}
# Calls with an argument for people: its position and its keyword.
_HELP_ARGUMENTS = {"option": (1, "help"), "Option": (2, "help"), "FrontEnd": (1, "summary")}
_ADVISERS = {"idle", "thwarted"}  # class methods of `Options` that only word a warning
_CHATTER = {"debug", "info", "log"}


@dataclass(eq=False)
class Statement:
    """One at the top of a module."""

    text: str = ""  # equal for statements that do the same
    names: set[str] = field(default_factory=set)  # that it uses
    strings: set[str] = field(default_factory=set)


@dataclass
class Outline:
    statements: list[Statement] = field(default_factory=list)  # without the imports
    actions: list[Statement] = field(default_factory=list)  # may matter though nothing names them
    definitions: dict[str, list[Statement]] = field(default_factory=lambda: defaultdict(list))
    imports: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # dotted names
    loaded: set[str] = field(default_factory=set)  # what its import imports


def outline(tree: ast.Module, package: str) -> Outline:
    """`package` is where its relative imports start."""
    result = Outline()
    for node in tree.body:
        reader = _Reader(result, package)
        if isinstance(node, ast.Import | ast.ImportFrom):
            result.loaded |= reader.bind(node)
        elif isinstance(node, ast.If) and _last_name(node.test) == "TYPE_CHECKING":
            reader.read(node)
        elif text := reader.read(node):
            statement = reader.statement
            statement.text = text
            result.statements.append(statement)
            defined = _defined_names(node)
            for name in defined:
                result.definitions[name].append(statement)
            if not defined or _may_act(node):
                result.actions.append(statement)
    return result


class _Reader:
    """Turns one statement into text, and notes what it uses."""

    def __init__(self, module: Outline, package: str) -> None:
        self.statement, self._module, self._package = Statement(), module, package

    def bind(self, node: ast.Import | ast.ImportFrom) -> set[str]:
        """Note the names that an import gives. Returns what it may load."""
        prefix = ""
        if isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            prefix = importlib.util.resolve_name(relative, self._package) + "."
        for alias in node.names:
            self._module.imports[alias.asname or alias.name.partition(".")[0]].add(
                prefix + alias.name
            )
        return {prefix[:-1], *(prefix + alias.name for alias in node.names)}

    def read(self, node: Any, is_message: bool = False) -> str:
        """Empty for what has no effect. In a message, that is the words but not the values."""
        kind = type(node)
        if kind is ast.Name:
            self.statement.names.add(node.id)
            return node.id
        if kind is ast.Constant:
            if isinstance(node.value, str):
                if is_message:
                    return ""
                self.statement.strings.add(node.value)
            return ascii(node.value)
        if kind is list:
            # None marks a place, as among the defaults of keyword arguments.
            texts = ("-" if item is None else self.read(item, is_message) for item in node)
            return ",".join(filter(None, texts))
        if not isinstance(node, ast.AST):
            return "" if node is None else ascii(node)
        if _is_inert(node):
            return ""
        fields = _without_help(node)
        if isinstance(node, ast.Import | ast.ImportFrom):
            self.bind(node)
        # A type is no part of the text, but tells whose methods a function calls.
        self.read(fields.pop("annotation" if kind is ast.arg else "returns", None))
        is_message = kind is ast.Raise or _log_level(node) != "" or (is_message and kind in _WORDS)
        parts = ((name, self.read(value, is_message)) for name, value in fields.items())
        return f"{kind.__name__}({' '.join(f'{name}={text}' for name, text in parts if text)})"


_WORDS = {ast.Call, ast.JoinedStr, ast.BinOp}  # what a message is put together with


def _without_help(node: ast.AST) -> dict[str, Any]:
    fields = dict(ast.iter_fields(node))
    fields.pop("ctx", None)
    if isinstance(node, ast.Call) and (place := _HELP_ARGUMENTS.get(_last_name(node.func))):
        fields["args"] = [one for position, one in enumerate(node.args) if position != place[0]]
        fields["keywords"] = [one for one in node.keywords if one.arg != place[1]]
    elif isinstance(node, ast.Dict):  # as in `Options.REDECLARED`
        is_help = [isinstance(key, ast.Constant) and key.value == "help" for key in node.keys]
        for name in ("keys", "values"):
            fields[name] = [one for one, out in zip(fields[name], is_help, strict=True) if not out]
    return fields


def _is_inert(node: ast.AST) -> bool:
    """A docstring, advice on options, or a log line below a warning that calls nothing else."""
    if isinstance(node, ast.FunctionDef) and node.name in _ADVISERS:
        return list(map(_last_name, node.decorator_list)) == ["classmethod"]
    if not isinstance(node, ast.Expr):
        return False
    if _log_level(node.value) in _CHATTER:
        return sum(isinstance(one, ast.Call | ast.NamedExpr) for one in ast.walk(node)) == 1
    return isinstance(node.value, ast.Constant)


def _log_level(node: ast.AST) -> str:
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Name(id="log"), attr=level)):
            return level if level in (*_CHATTER, "warning", "error") else ""
    return ""


def _defined_names(node: ast.stmt) -> list[str]:
    """Empty for a statement that does more than to give names a value."""
    match node:
        case ast.FunctionDef() | ast.ClassDef():
            return [node.name]
        case ast.AnnAssign(target=ast.Name(id=name)):
            return [name]
        case ast.Assign(targets=[target]):
            parts = target.elts if isinstance(target, ast.Tuple) else [target]
            names = [part.id for part in parts if isinstance(part, ast.Name)]
            return names if len(names) == len(parts) else []
    return []


def _may_act(definition: ast.stmt) -> bool:
    if isinstance(definition, ast.FunctionDef | ast.ClassDef):
        return not set(map(_last_name, definition.decorator_list)) <= _PLAIN_DECORATORS
    return any(isinstance(node, ast.Call) for node in ast.walk(definition))


def _last_name(node: ast.expr) -> str:
    """Of `name`, `module.name` or `name(...)`."""
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.Call(func=function):
            return _last_name(function)
    return ""

"""Writes the values of other modules' constants into the source.

MicroPython folds a `const` only in the module that defines it. Elsewhere each use is one or two
dictionary look-ups, and each import takes flash and heap.
"""

import ast
from collections import Counter
from collections.abc import Iterator
from functools import cache


def folded(sources: dict[str, bytes]) -> dict[str, bytes]:
    """`sources` are by path, such as "vigil/units.py". Line numbers stay as they were."""
    values = {
        f"{path.removesuffix('.py').replace('/', '.')}.{name}": value
        for path, source in sources.items()
        for name, value in _constants(source).items()
    }
    taken = {pair for source in sources.values() for pair in _taken(source)}
    return {
        path: _fold(source, values, {name for module, name in taken if module == _last_name(path)})
        for path, source in sources.items()
    }


def _last_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").rpartition("/")[2]


def _taken(source: bytes) -> Iterator[tuple[str, str]]:
    """(module, name) for what it may take from others, who must keep that even if they only pass it on."""
    for node in ast.walk(_tree(source)):
        match node:
            case ast.ImportFrom(str(module), aliases):
                yield from ((module.rpartition(".")[2], alias.name) for alias in aliases)
            case ast.Attribute(ast.Name(module), name):
                yield module, name


@cache
def _tree(source: bytes) -> ast.Module:
    return ast.parse(source)


def _constants(source: bytes) -> dict[str, int]:
    found: dict[str, int] = {}
    for statement in _tree(source).body:
        match statement:
            case ast.Assign(targets=[ast.Name(name)], value=ast.Call(ast.Name("const"), [expression])):
                found[name] = eval(ast.unparse(expression), {"__builtins__": {}}, found)
    return {name: value for name, value in found.items() if type(value) is int}


def _imported(tree: ast.Module) -> dict[str, str]:
    """The full names behind those that the module imports at its top, and binds nowhere else."""
    names = {
        alias.asname or alias.name: f"{statement.module}.{alias.name}"
        for statement in tree.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Store()) | ast.arg(name) | ast.FunctionDef(name):
                names.pop(name, None)
            case ast.ImportFrom(names=aliases) if node.col_offset:
                for alias in aliases:
                    names.pop(alias.asname or alias.name, None)
    return names


def _uses(node: ast.AST, names: dict[str, str]) -> Iterator[tuple[ast.expr, str]]:
    match node:
        case ast.JoinedStr():  # its parts have no reliable positions
            pass
        case ast.Attribute(ast.Name(module), attribute, ast.Load()):
            yield node, f"{names.get(module)}.{attribute}"
        case ast.Name(name) if name in names:
            yield node, names[name]
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _uses(child, names)


def _fold(source: bytes, values: dict[str, int], taken: set[str]) -> bytes:
    tree, lines = _tree(source), source.splitlines(keepends=True)
    folded_uses: Counter[str] = Counter()
    for node, name in sorted(_uses(tree, _imported(tree)), key=lambda use: -use[0].col_offset):
        if name in values and node.lineno == node.end_lineno:
            line, start, end = lines[node.lineno - 1], node.col_offset, node.end_col_offset
            lines[node.lineno - 1] = b"%b(%d)%b" % (line[:start], values[name], line[end:])
            folded_uses[line[start:end].decode().partition(".")[0]] += 1
    all_uses = Counter(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    unused = {name for name, count in folded_uses.items() if count == all_uses[name]}
    _drop_imports(tree, lines, unused - taken)
    return b"".join(lines)


def _drop_imports(tree: ast.Module, lines: list[bytes], unused: set[str]) -> None:
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.end_lineno:
            kept = [alias for alias in node.names if (alias.asname or alias.name) not in unused]
            text = ast.unparse(ast.ImportFrom(node.module, kept, 0)) if kept else ""
            lines[node.lineno - 1 : node.end_lineno] = [text.encode() + b"\n"] + [b"\n"] * (
                node.end_lineno - node.lineno
            )

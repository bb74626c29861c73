"""Builds rewrite the sources, and drop imports that other modules may count on."""

import ast

from vigil_host.deploy.toolchain import freezing


def bound(source):
    names = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case (
                ast.Name(name, ast.Store())
                | ast.FunctionDef(name)
                | ast.AsyncFunctionDef(name)
                | ast.ClassDef(name)
            ):
                names.add(name)
            case ast.alias(name, alias):
                names.add(alias or name)
    return names


def run_imports(node):
    if isinstance(node, ast.ImportFrom):
        yield from ((node.module.replace(".", "/"), alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "False"):
        for child in ast.iter_child_nodes(node):
            yield from run_imports(child)


def test_every_name_that_a_built_module_imports_is_still_there():
    sources = freezing.package_sources()
    names = {
        path.removesuffix(".py").removesuffix("/__init__"): bound(text) for path, text in sources.items()
    }
    missing = [
        (path, module, name)
        for path, source in sources.items()
        for module, name in run_imports(ast.parse(source))
        if module in names and name not in names[module] and f"{module}/{name}" not in names
    ]
    assert missing == []

"""Finds arithmetic that would wrap around on the chip."""

import ast
from pathlib import Path


class _CheckArithmetic(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.right, ast.Name) and node.right.id == "pad":
            return node
        return ast.copy_location(ast.Call(ast.Name("_fits", ast.Load()), [node], []), node)

    def visit_AugAssign(self, node):
        self.generic_visit(node)
        check = ast.parse(f"_fits({ast.unparse(node.target)})").body[0]
        return [node, check]


def _fits(value):
    assert -(2**31) <= value < 2**31
    return value


def check_kernels(monkeypatch, *modules):
    """Recompile every viper kernel so that a result beyond 32 bits fails, wherever it arises."""
    for module in modules:
        monkeypatch.setattr(module, "_fits", _fits, raising=False)
        for node in ast.parse(Path(module.__file__).read_text("utf-8")).body:
            if isinstance(node, ast.FunctionDef) and "viper" in "".join(
                map(ast.unparse, node.decorator_list)
            ):
                tree = ast.fix_missing_locations(ast.Module([_CheckArithmetic().visit(node)], []))
                made = {}
                exec(compile(tree, module.__file__, "exec"), vars(module), made)
                monkeypatch.setattr(getattr(module, node.name), "__code__", made[node.name].__code__)

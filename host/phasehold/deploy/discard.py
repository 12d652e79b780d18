"""Letting a small board free the constructors that run only once, at start-up."""

import ast

from phasehold.deploy.sources import PACKAGE

_START_UP = ("__init__", "run", "open_board", "open_console")


def discard_constructors(sources: dict[str, str]) -> dict[str, str]:
    """Make each such `__init__` remove itself. The core's stay, because it can be replaced."""
    trees = {path: ast.parse(text) for path, text in sources.items()}
    outer = [tree for path, tree in trees.items() if not path.startswith(f"{PACKAGE}/core/")]
    built_later = {
        node.id
        for tree in outer
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef) and function.name not in _START_UP
        for statement in function.body
        for node in ast.walk(statement)
        if isinstance(node, ast.Name)
    }
    for tree in outer:
        for owner in tree.body:
            if isinstance(owner, ast.ClassDef) and owner.name not in built_later:
                for method in owner.body:
                    if isinstance(method, ast.FunctionDef) and method.name == "__init__":
                        # After `del`, MicroPython's dictionary would still hold the value.
                        method.body[:0] = ast.parse(f"{owner.name}.__init__ = None").body
    return {path: ast.unparse(tree) for path, tree in trees.items()}

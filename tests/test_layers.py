import ast
from pathlib import Path

import isotide

LAYERS = [
    "chemistry",
    "theory",
    "records",
    "signal",
    "inference",
    "io",
    "workflows",
    "plots",
    "web",
    "reporting",
    "cli",
]
BASE = {"arrays", "compiled", "errors", "notebook", "parallel", "version"}


def rank(name):
    """A public name may come from any layer, so it counts as the last below the command."""
    return -1 if name in BASE else LAYERS.index(name if name in LAYERS else "reporting")


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (f"{each.name}.__init__" for each in node.names)


def test_a_package_imports_only_from_those_before_it():
    root = Path(isotide.__file__).parent
    for path in root.rglob("*.py"):
        own = path.relative_to(root).parts[0].removesuffix(".py")
        assert own in {*LAYERS, *BASE, "__init__"}
        for name in imported(path):
            if name.startswith("isotide."):
                assert rank(name.split(".")[1]) <= rank(own), f"{path} imports {name}"

import ast
from pathlib import Path

import isotide

LAYERS = ["chemistry", "theory", "records", "signal", "inference", "io", "workflows", "plots", "web", "cli"]


def test_a_package_imports_only_from_those_before_it():
    root = Path(isotide.__file__).parent
    for path in root.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            package = (node.module or "").split(".")[1:2] if isinstance(node, ast.ImportFrom) else []
            if package and node.module.startswith("isotide.") and package[0] in LAYERS:
                assert LAYERS.index(package[0]) <= LAYERS.index(path.relative_to(root).parts[0]), (
                    f"{path} imports {node.module}"
                )

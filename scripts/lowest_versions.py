"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    versions, separator, marker = requirement.partition(";")
    if ">=" not in versions and "==" not in versions:
        raise SystemExit(f"pyproject.toml: {requirement} has no lower bound. Give it one with >=.")
    print(versions.replace(">=", "==") + separator + marker)

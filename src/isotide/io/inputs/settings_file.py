"""Settings in a TOML file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from isotide.errors import InputError
from isotide.io.files import PathLike, open_input
from isotide.records.settings import RULES, Rule, checked


def gather_settings(
    given: Mapping[str, Any], file: PathLike | None, rules: Mapping[str, Rule] = RULES
) -> dict[str, Any]:
    """The checked settings of a file, overridden by those that are given."""
    chosen = checked(given, rules)
    return (_read_settings(Path(file), rules) if file else {}) | chosen


def _read_settings(path: Path, rules: Mapping[str, Rule]) -> dict[str, Any]:
    with open_input(path) as file:
        data = file.read()
    try:
        values = tomllib.loads(data.decode("utf-8-sig"))
        return checked({name.replace("-", "_"): value for name, value in values.items()}, rules)
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: {error}. Write each setting as in label = "15N".') from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

"""Settings in a TOML file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from isotide.chemistry.body_water import LEARN, SITE_TABLES
from isotide.errors import InputError, excerpt
from isotide.io.files import PathLike, open_input
from isotide.io.inputs.site_table import read_site_table
from isotide.records.settings import RULES, Rule, checked


def gather_settings(
    given: Mapping[str, Any], file: PathLike | None, rules: Mapping[str, Rule] = RULES
) -> dict[str, Any]:
    """The checked settings of a file, overridden by those that are given."""
    chosen = checked(given, rules)
    values = (_read_settings(Path(file), rules) if file else {}) | chosen
    if not isinstance(sites := values.get("d2o_sites", {}), Mapping):
        beside = Path(file).parent if file and "d2o_sites" not in chosen else Path()
        values["d2o_sites"] = _sites_named(str(sites), beside)
    return values


def _sites_named(name: str, folder: Path) -> str | dict[str, float]:
    """A table in a file is read now, so that the settings hold its values."""
    known = [*SITE_TABLES, LEARN]
    if (plain := name.lower().replace("-", "_")) in known:
        return plain
    if not (folder / name).is_file():
        raise InputError(f"The setting d2o_sites is {excerpt(name)}, which is no file and none of {', '.join(known)}.")
    return read_site_table(folder / name)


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

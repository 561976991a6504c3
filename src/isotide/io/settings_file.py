"""Settings in a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from isotide.errors import InputError
from isotide.io.files import open_input
from isotide.records.settings import checked


def read_settings(path: Path) -> dict[str, Any]:
    with open_input(path) as file:
        data = file.read()
    try:
        values = tomllib.loads(data.decode("utf-8-sig"))
        return checked({name.replace("-", "_"): value for name, value in values.items()})
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: {error}. Write each setting as in label = "15N".') from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

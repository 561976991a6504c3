"""The user's own word on what a table's columns hold."""

from collections.abc import Collection, Mapping, Sequence

from isotide.errors import InputError, excerpt, suggestion
from isotide.io.tables.reader import normal_header

Columns = Mapping[str, str | Sequence[str]]
"""A header, or several, by role. Those of the role ``ignore`` are not used."""
IGNORE = "ignore"


def stated_headers(columns: Columns | None) -> list[str]:
    return [normal_header(name) for names in (columns or {}).values() for name in _listed(names)]


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def stated_roles(headers: Sequence[str], columns: Columns | None, roles: Collection[str]) -> dict[int, str]:
    """The role of each column that the user named."""
    normal, found = [normal_header(header) for header in headers], {}
    for role, names in (columns or {}).items():
        if role != IGNORE and role not in roles:
            raise InputError(f"--column has no role {excerpt(role)} here. The roles are {', '.join([*roles, IGNORE])}.")
        for name in _listed(names):
            if normal_header(name) not in normal:
                hint = suggestion(name, headers) or f" Its columns are {', '.join(filter(None, headers))}."
                raise InputError(f"The table has no column {excerpt(name)} for --column {role}.{hint}")
            found[headers.index(name) if name in headers else normal.index(normal_header(name))] = role
    return found


def renamed(headers: Sequence[str], columns: Columns | None, roles: Mapping[str, Collection[str]]) -> list[str]:
    """The headers with each stated column under its role's name. One that is ignored or displaced has no name."""
    stated = stated_roles(headers, columns, roles)
    displaced = {normal_header(name) for role in stated.values() for name in (role, *roles.get(role, ()))}
    kept = ["" if normal_header(header) in displaced else header for header in headers]
    return [stated.get(at, header).removeprefix(IGNORE) if at in stated else header for at, header in enumerate(kept)]

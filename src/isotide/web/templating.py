"""Pages from templates. Every value is escaped."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from isotide.web.tables import badge, meanings_html, table_html


def templates_of(package: str) -> Environment:
    loader = PackageLoader(package)
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


@cache
def _environment() -> Environment:
    environment = templates_of("isotide.web")
    environment.globals.update(table=table_html, badge=badge, meanings=meanings_html)
    return environment


def fill(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def static_text(name: str) -> str:
    return files("isotide.web").joinpath("static", name).read_text(encoding="utf-8")

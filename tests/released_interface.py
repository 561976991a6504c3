"""The public interface as lines of text. To pin a release: python tests/released_interface.py > FILE."""

import dataclasses
import inspect
import tempfile
from pathlib import Path

import typer.main

import isotide
from isotide.cli.main import app

# The jobs that take settings as further keywords, with arguments that get as far as checking them.
WITH_SETTINGS = {"quantify": ("run", "ids"), "turnover": ("samples",), "rates": ("table",), "simulate": ("folder",)}


def arguments(name, function):
    """A line for each way of passing each argument. What is required stands in one line, so it cannot grow."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    yield f"{name} requires ({', '.join(each.name for each in named if each.default is each.empty)})"
    for place, each in enumerate(named):
        if each.kind != each.KEYWORD_ONLY:
            yield f"{name} argument {place} is {each.name}"
        yield f"{name}({each.name}={'' if each.default is each.empty else repr(each.default)})"


def members(name, kind):
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for place, field in enumerate(getattr(kind, "_fields", ())):
        yield f"{name}[{place}] is {field}"
    for member in sorted({*fields, *dir(kind)}):
        if member in ("__len__", "__iter__", "__getitem__") or not member.startswith("_"):
            yield f"{name}.{member}"
            value = vars(kind).get(member)
            if inspect.isfunction(value) and not member.startswith("_"):
                yield from arguments(f"{name}.{member}", value)


def returned_objects():
    """What the readers return has no public name, but programs use its attributes."""
    from builders import mzml, spectrum, write

    with tempfile.TemporaryDirectory() as folder:
        run = isotide.read_run(write(Path(folder, "a.mzML"), mzml([spectrum(1, [100], [1])])))
        ids = isotide.read_identifications(write(Path(folder, "a.tsv"), "peptide\tcharge\nAK\t2\n"))
        found = {"run": run, "scan": run[0], "fragments": run.fragment_scans(), "matches": ids, "match": ids[0]}
    return found | {"Peptide": isotide.Peptide("AK")}


def python_names():
    for module in (isotide, isotide.plots):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if inspect.isclass(value) and not issubclass(value, Exception):
                yield from members(name, value)
            if inspect.isfunction(value) or value is isotide.Peptide:
                yield from arguments(name, value)
    for name, value in returned_objects().items():
        yield from members(name, type(value))
        yield from (f"{name}.{member}" for member in getattr(value, "__dict__", ()) if not member.startswith("_"))


def settings():
    """The error for an unknown setting lists those that there are."""
    for name, given in WITH_SETTINGS.items():
        try:
            getattr(isotide, name)(*given, qqqq=1)
        except isotide.InputError as error:
            listed = str(error).partition("The settings are ")[2].rstrip(".")
            yield from (f"isotide.{name} setting {each}" for each in listed.split(", "))


def columns():
    empty = isotide.Results(analysis={})
    for field in dataclasses.fields(empty):
        for column, kind in getattr(getattr(empty, field.name), "schema", {}).items():
            yield f"{field.name}.tsv has {column} ({kind})"


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        name = f"$ isotide {name}".strip()
        yield f"{name} requires ({', '.join(each.opts[0] for each in command.params if each.required)})"
        for place, each in enumerate(each for each in command.params if each.param_type_name == "argument"):
            yield f"{name} argument {place} is {each.name}"
        for each in (each for each in command.params if each.param_type_name == "option"):
            yield from (f"{name} {flag}{'' if each.is_flag else ' VALUE'}" for flag in each.opts + each.secondary_opts)
            if each.multiple:
                yield f"{name} {each.opts[0]} repeats"


def interface():
    return list(dict.fromkeys([*python_names(), *settings(), *columns(), *commands()]))


if __name__ == "__main__":
    print("\n".join(interface()))

"""Instruments' own files, which only their makers' libraries can read, and the commands that convert them."""

import os
import re
import shlex
from pathlib import Path

from isotide.errors import InputError

_THERMO_START = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_MAKERS = {
    ".raw": "Thermo",
    ".d": "Bruker or Agilent",
    ".wiff": "Sciex",
    ".wiff2": "Sciex",
    ".t2d": "Sciex",
    ".lcd": "Shimadzu",
    ".baf": "Bruker",
    ".tdf": "Bruker",
    ".tsf": "Bruker",
    ".yep": "Bruker",
    ".mbi": "MOBILion",
    ".uimf": "PNNL",
}


def vendor_error(path: Path, start: bytes = b"") -> InputError | None:
    """What to tell someone who gave this path, if it is a vendor's file or folder. ``start`` is its first bytes."""
    source = path
    if path.name.lower().endswith(".wiff.scan"):
        source = path.with_suffix("")
    elif path.parent.suffix.lower() == ".d" and path.suffix.lower() in (".baf", ".tdf", ".tdf_bin", ".tsf", ".yep"):
        source = path.parent
    maker = "Thermo" if start.startswith(_THERMO_START) else _MAKERS.get(source.suffix.lower())
    if maker is None:
        return None
    if maker == "Thermo" and source.is_dir():
        maker = "Waters"
    given, folder = _quoted(source), _quoted(source.parent)
    options = '--mzML --zlib --filter "peakPicking vendor msLevel=1-"'
    if (source / "analysis.tdf").exists():
        options += " --combineIonMobilitySpectra"
    command = f"ProteoWizard: msconvert {given} {options} -o {folder}"
    if maker == "Thermo":
        command += f" (or, on any system: ThermoRawFileParser -i {given} -f 2 -o {folder})"
    kind = "folder" if path.is_dir() else "file"
    return InputError(f"{path}: this {kind} is in a vendor's format ({maker}). Convert it to mzML with {command}")


def _quoted(path: Path) -> str:
    if os.name != "nt":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w.:\\-]+", str(path)) else f'"{path}"'

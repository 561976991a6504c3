"""Telling a program that some of its runs failed."""

import warnings
from typing import Any


class FailedRunWarning(UserWarning):
    """The results leave a run out."""


def warn_of_failures(analysis: dict[str, Any]) -> None:
    for failure in analysis["failed"]:
        warnings.warn(f"The run {failure['run']} failed: {failure['error']}", FailedRunWarning, stacklevel=3)

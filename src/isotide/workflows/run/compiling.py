"""Compiling the kernels that measure a run before they are needed, on two cores. Numba itself uses only one."""

import gc
import subprocess
import sys

import numpy as np

from isotide.chemistry.labels import parse_label
from isotide.chemistry.molecule import Ion
from isotide.compiled import is_on_disk
from isotide.inference.calibration.instrument import first_guess
from isotide.inference.calibration.run_label import UNKNOWN_LABEL
from isotide.inference.mixture.envelope_sample import envelope_sample
from isotide.inference.mixture.model_search import hump_distance
from isotide.inference.nnls import nnls
from isotide.inference.robust.measure import Search, measure_robust
from isotide.inference.robust.rows import describe_envelopes
from isotide.parallel import available_threads
from isotide.records.calibration import Assumptions
from isotide.records.measurements import empty_measurements
from isotide.records.scan import ScanBlock
from isotide.signal.features.tracing import find_features
from isotide.theory.labelling import channel_counts, ion_table
from isotide.theory.nominal import pattern

# A kernel is compiled for the types of its arguments, so these can all be empty.
_NO_VALUES, _NO_INDICES = np.zeros(0), np.zeros(0, dtype=np.int64)
_NO_SCANS = ScanBlock(
    _NO_VALUES, _NO_VALUES, np.zeros(1, dtype=np.int64), _NO_VALUES, np.zeros(0, np.float32), 0.0, 0.0
)
_NO_ROWS = empty_measurements(_NO_INDICES, _NO_INDICES, _NO_INDICES)
_IONS = ion_table([Ion({"C": 1, "N": 1}, 0.0, 1, 1)], parse_label("15N"))


def compile_beside(module: str, *arguments: str) -> bool:
    """Compile the largest kernel if need be, while a module runs in a process of its own. Returns whether that did."""
    if is_on_disk(measure_robust) is not False or available_threads() == 1:
        return False
    try:
        # Without -P, a Python file in the working folder could be imported in place of a library.
        nowhere, command = subprocess.DEVNULL, [sys.executable, "-P", "-m", module, *arguments]
        helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        return False
    with helper:
        # Collecting what the compiler leaves would take over a second, and the command ends soon after.
        gc.disable()
        try:
            compile_largest()
            gc.freeze()
        finally:
            gc.enable()
    return helper.returncode == 0


def load_ahead() -> None:
    """For a thread with time to spare. It compiles nothing, so a job that fails need not wait for it."""
    if is_on_disk(measure_robust):
        compile_largest()


def compile_largest() -> None:
    assumed = Assumptions(first_guess(1.0, 1.0, (0.0, 1.0)), UNKNOWN_LABEL)
    measure_robust(_NO_SCANS, _IONS, _NO_INDICES, _NO_VALUES, Search(1.0, 1.0, True), assumed, _NO_ROWS)


def compile_others() -> None:
    pattern("CN", labels={"15N": 0.5})
    find_features(_NO_SCANS, 1.0, 1)
    hump_distance(0.5, 0.5, 1)
    nnls(np.zeros((0, 0)), _NO_VALUES)
    channel_counts(_IONS, _NO_INDICES)
    envelope_sample(_IONS, _NO_INDICES, []).patterns(0.5)
    describe_envelopes(_IONS, _NO_INDICES, _NO_ROWS)

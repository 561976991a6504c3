"""The interval of a labelled fraction, from its profile likelihood."""

import math

import numpy as np

from isotide.compiled import kernel
from isotide.inference.mixture import FREE_FRACTION, Model, Problem, climb, copy_model, labelled_fraction

# Half the 95% point of chi-squared with one degree of freedom.
_DROP = 1.92
# The walk goes on to this multiple of the drop, in case a second maximum lies beyond a dip.
_GIVE_UP = 4.0
_FIRST_STEP = 0.008


@kernel
def _set_fraction(model: Model, fraction: float) -> None:
    values, labelled = model.values, 0.0
    for i in range(2, values.size, 2):
        labelled += values[i]
    total = labelled + values[0]
    values[0] = total * (1 - fraction)
    for i in range(2, values.size, 2):
        values[i] = total * fraction * (values[i] / labelled if labelled > 0 else 2 / (values.size - 2))


@kernel
def fraction_interval(problem: Problem, model: Model, dispersion: float) -> tuple[float, float]:
    """The fractions whose best fit is within ``1.92 * dispersion`` of the maximum, with all else free to adjust.

    If the walk finds a better maximum, the model is moved there.
    """
    populations, drop = model.values.size // 2 - 1, _DROP * dispersion
    limits = np.zeros(2)
    for attempt in range(3):
        top = climb(problem, model, FREE_FRACTION)[0]
        estimate, moved = labelled_fraction(model.values), False
        for side in range(2):
            direction, walker = 2 * side - 1, copy_model(model, populations)
            limits[side] = previous = estimate
            distance, previous_root, root = _FIRST_STEP, 0.0, 0.0
            while previous != side and root**2 < _GIVE_UP and not moved:
                fraction = min(max(estimate + direction * distance, 0.0), 1.0)
                _set_fraction(walker, fraction)
                loss = top - climb(problem, walker, fraction)[0]
                if loss < -0.5 and attempt < 2:
                    for i in range(model.values.size):
                        model.values[i] = walker.values[i]
                    moved = True
                # The root of the loss is linear in the fraction where the likelihood is Gaussian.
                root = math.sqrt(max(loss, 0.0) / drop)
                if root <= 1:
                    limits[side] = fraction
                elif previous_root <= 1:
                    limits[side] = previous + (fraction - previous) * (1 - previous_root) / (root - previous_root)
                previous, previous_root, distance = fraction, root, distance * 2.5
        if not moved:
            break
    return limits[0], limits[1]

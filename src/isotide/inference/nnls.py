"""Non-negative least squares, by Lawson and Hanson's active set. It is a kernel so that other kernels can call it."""

import math

import numpy as np

from isotide.arrays import FloatArray, IntArray
from isotide.compiled import any_int, kernel, light_kernel


@light_kernel
def _dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@light_kernel
def _orthogonalise(columns: FloatArray, chosen: IntArray, start: int, stop: int, q: FloatArray, r: FloatArray) -> None:
    """Extend the QR factors of the chosen columns, by Gram-Schmidt applied twice."""
    for i in range(start, stop):
        for row in range(q.shape[1]):
            q[i, row] = columns[chosen[i], row]
        for j in range(i):
            r[j, i] = 0.0
        for _ in range(2):
            for j in range(i):
                overlap = _dot(q[j], q[i])
                r[j, i] += overlap
                for row in range(q.shape[1]):
                    q[i, row] -= overlap * q[j, row]
        r[i, i] = math.sqrt(_dot(q[i], q[i]))
        scale = 1 / max(r[i, i], 1e-300)
        for row in range(q.shape[1]):
            q[i, row] *= scale


@kernel
def nnls(columns: FloatArray, target: FloatArray) -> FloatArray:
    """The ``w >= 0`` that minimises ``|target - sum(w[i] * columns[i])|``, for columns of about unit sum."""
    count, rows = columns.shape
    weights, trial, residual = np.zeros(count), np.zeros(count), np.zeros(rows)
    chosen, size = np.zeros(count, dtype=np.int64), any_int(0)
    q, r = np.zeros((count, rows)), np.zeros((count, count))
    tolerance = 1e-13 * math.sqrt(_dot(target, target))
    for _ in range(3 * count):
        for row in range(rows):
            residual[row] = target[row]
        for i in range(size):
            for row in range(rows):
                residual[row] -= weights[chosen[i]] * columns[chosen[i], row]
        entering, steepest = -1, tolerance
        for column in range(count):
            slope = _dot(columns[column], residual) if weights[column] == 0 else 0.0
            if slope > steepest:
                entering, steepest = column, slope
        if entering < 0:
            break
        chosen[size] = entering
        _orthogonalise(columns, chosen, size, size + 1, q, r)
        if r[size, size] < 1e-12 or _dot(q[size], target) <= 0:
            break
        size += 1
        while size:
            step, blocking = 1.0, -1
            for i in range(size - 1, -1, -1):
                value = _dot(q[i], target)
                for j in range(i + 1, size):
                    value -= r[i, j] * trial[j]
                trial[i] = value / r[i, i]
                if trial[i] <= 0 and weights[chosen[i]] <= step * (weights[chosen[i]] - trial[i]):
                    step, blocking = weights[chosen[i]] / max(weights[chosen[i]] - trial[i], 1e-300), i
            for i in range(size):
                weights[chosen[i]] = max(weights[chosen[i]] + step * (trial[i] - weights[chosen[i]]), 1e-300)
            if blocking < 0:
                break
            weights[chosen[blocking]] = 0.0
            size -= 1
            for i in range(blocking, size):
                chosen[i] = chosen[i + 1]
            _orthogonalise(columns, chosen, any_int(blocking), size, q, r)
    return weights

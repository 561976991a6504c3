"""Products of isotope polynomials by FFT.

On the unit circle the product is ``exp(sum(n * log g(x)))``. Its inverse transform is exact only to about 1e-16 of the
tallest peak, so the tails come from further transforms in which each isotope is tilted by ``exp(t * neutrons)``:
that moves a tail to the top, by a factor that can be divided out exactly.
"""

import math
from collections.abc import Iterator

import numpy as np

from isotide.arrays import FloatArray, IntArray

# Tilts are this many standard deviations apart, and a transform spans this many.
_TILT_STEP = 3.0
_SPAN = 26.0
_LOG_FARTHEST = math.log(1e-15)
# What a transform gives below this share of its tallest peak is rounding.
_NOISE = 1e-14


def _tilted(atoms: FloatArray, tilt: float) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The atoms under a tilt: their polynomials, the logs of their sums, and their means and variances."""
    neutrons = np.arange(atoms.shape[2])
    exponent = np.where(atoms[:, 0] > 0, tilt * (neutrons - (atoms[:, 0] @ neutrons)[:, None]), 0.0)
    total = (atoms[:, 0] * np.expm1(exponent)).sum(axis=1)
    tilted = atoms * (np.exp(exponent) / (1 + total)[:, None])[:, None]
    mean = tilted[:, 0] @ neutrons
    return tilted, np.log1p(total), mean, (tilted[:, 0] * (neutrons - mean[:, None]) ** 2).sum(axis=1)


def _tilts(atoms: FloatArray, counts: IntArray, centre: float) -> Iterator[float]:
    yield 0.0
    for direction in (-1, 1):
        tilt = 0.0
        while abs(tilt) * atoms.shape[2] < 500:
            _, log_sum, mean, variance = _tilted(atoms, tilt)
            # Chernoff's bound on all that lies beyond this tilt's mean.
            if counts @ log_sum - tilt * (counts @ mean - centre) < _LOG_FARTHEST or counts @ variance == 0:
                break
            tilt += direction * min(_TILT_STEP / math.sqrt(counts @ variance), 1.5)
            yield tilt


def _transform(atoms: FloatArray, counts: IntArray, mean: FloatArray, length: int, start: int) -> FloatArray:
    """The product's terms from ``start`` on. Phases are taken about each atom's mean, which keeps them small."""
    angle = 2 * np.pi * np.arange(length // 2 + 1) / length
    log_product, logs, moments = 1j * angle * (start - counts @ mean), [], []
    for atom, count, own_mean in zip(atoms, counts, mean, strict=True):
        present = np.flatnonzero(atom[0])
        phase = np.outer(own_mean - present, angle)
        turn = -2 * np.sin(phase / 2) ** 2 + 1j * np.sin(phase)
        change = atom[0, present] @ turn
        size = 2 * change.real + np.abs(change) ** 2
        log_size = np.where(size > -0.5, 0.5 * np.log1p(np.maximum(size, -0.5)), np.log(np.abs(1 + change) + 1e-150))
        logs.append(log_size + 1j * np.angle(1 + change))
        moments.append(count * (atom[1, present] @ (1 + turn)))
        log_product += count * logs[-1]
    moment = sum(own * np.exp(log_product - log) for own, log in zip(moments, logs, strict=True))
    return np.fft.irfft(np.array([np.exp(log_product), moment]), length)


def product_by_fft(atoms: FloatArray, counts: IntArray) -> tuple[int, FloatArray]:
    """As ``convolution.product``."""
    centre = float(counts @ _tilted(atoms, 0.0)[2])
    last = int(counts @ [np.flatnonzero(atom[0])[-1] for atom in atoms])
    pieces = []
    for tilt in _tilts(atoms, counts, centre):
        tilted, log_sum, mean, variance = _tilted(atoms, tilt)
        reach = _SPAN * math.sqrt(counts @ variance) + 40 * atoms.shape[2]
        length = 2 ** math.ceil(math.log2(min(reach, last + 2)))
        start = min(max(round(float(counts @ mean)) - length // 2, 0), max(last + 1 - length, 0))
        terms = _transform(tilted, counts, mean, length, start)
        log_scale = counts @ log_sum - tilt * (start + np.arange(length) - centre)
        pieces.append((start, terms * (terms[0] > _NOISE * terms[0].max()), log_scale))
    first, stop = min(piece[0] for piece in pieces), max(start + len(scale) for start, _, scale in pieces)
    best, least_scale = np.zeros((2, stop - first)), np.full(stop - first, np.inf)
    for start, terms, log_scale in pieces:
        # Rounding is scaled with the terms, so each comes from the transform that scales it least.
        better = np.flatnonzero(log_scale < least_scale[start - first :][: len(log_scale)])
        best[:, start - first + better], least_scale[start - first + better] = terms[:, better], log_scale[better]
    return first, best * np.exp(np.minimum(least_scale, 1.0))

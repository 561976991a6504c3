"""Undoing a run's drift in mass and its detector's response, peak by peak."""

import numpy as np

from isotide.records.calibration import Correction
from isotide.records.scan import ScanBlock


def corrected(block: ScanBlock, correction: Correction) -> ScanBlock:
    response, drift, counts = correction.response, correction.drift, np.diff(block.starts)
    if response.log_gain.any():
        gain = response.gain(block.intensity / np.repeat(block.floor.astype(np.float32), counts))
        block = block._replace(intensity=block.intensity * gain, floor=block.floor * np.exp(response.log_gain[0]))
    if drift.by_time_ppm.any() or drift.by_mz.any():
        ppm = np.repeat(drift.at_time(block.rt_seconds), counts) + drift.at_mz(block.mz)
        block = block._replace(mz=block.mz / (1 + 1e-6 * ppm))
    return block

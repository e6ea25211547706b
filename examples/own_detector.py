"""A detector of one's own. ambitag adds the preamble search, the line decoding and the CRC.

Run this file, or name the function to a command:

    ambitag run --detector examples/own_detector.py:mean_magnitude
"""

import numpy as np
from numpy.typing import NDArray

import ambitag


def mean_magnitude(samples: NDArray[np.complex64], phy: ambitag.Phy) -> NDArray[np.float32]:
    """From a slot's complex samples to soft values, spread evenly over the slot.

    The tag's timing is unknown, so it gives five values for each chip.
    """
    step = max(phy.samples_per_chip // 5, 1)
    blocks = samples[: len(samples) // step * step].reshape(-1, step)
    return np.abs(blocks).mean(axis=1)


if __name__ == "__main__":
    for detector in ("envelope", mean_magnitude):
        rate = ambitag.ber(snr_db=17, bits=20_000, seed=1, detector=detector)
        print(f"{rate.detector}: bit error rate {rate.ber:.4f}")

    summary = ambitag.run(policy="backscatter", slots=200, seed=1, detector=mean_magnitude)
    print(f"in a run it delivered {summary.throughput:.3f} packets/slot")

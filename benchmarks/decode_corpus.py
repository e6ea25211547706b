"""How many packets of the synthetic corpus `decode` gives whole, and whether noise gives any.

python -m benchmarks.decode_corpus [FIRST_SEED [COUNT]]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from ambitag.decoder.api import decode
from tests.sdr import burst_corpus as corpus

NOISE_BITS, NOISE_SAMPLES_PER_BIT = 100_000, 16


def main(first_seed: int = 2000, count: int = 96) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for family in corpus.FAMILIES:
            totals = np.zeros(3, int)
            for case in map(family, range(first_seed, first_seed + count)):
                decoding = decode(
                    case.write(folder),
                    case.line,
                    bit_rate=case.bit_rate,
                    tones_hz=case.tones,
                    sample_rate_hz=case.sample_rate,
                )
                totals += (len(case.packets), *case.score([b.bits for b in decoding.bursts]))
            print("{}: {} packets, {} whole, {} with no bit added".format(family.__name__, *totals))

        rng = np.random.default_rng(first_seed)
        path = folder / "noise.cf32"
        (0.5 + corpus.noise(rng, NOISE_BITS * NOISE_SAMPLES_PER_BIT, 0.02)).tofile(path)
        for line in ("manchester", "fm0", "subcarrier", "fsk"):
            found = decode(path, line, samples_per_bit=NOISE_SAMPLES_PER_BIT).bursts
            print(f"{line}: {len(found)} bursts in {NOISE_BITS:,} bit times of a noisy carrier")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

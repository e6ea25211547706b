"""`decode` on one burst as long as the file: its time and memory at two lengths.

The peer only reads the same file and averages its envelope. Each figure is from a new process.

python benchmarks/decode_speed.py
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SAMPLES_PER_BIT, BLOCK_BITS = 100, 2000
MEASURE = f"""
import json, resource, sys, time
from ambitag.decoder.api import decode
from sdr.recordings.recording import Recording
from sdr.receiver.envelope import average_envelope

path, line = sys.argv[1:]
decode(path, line, samples_per_bit={SAMPLES_PER_BIT}, stop=50_000)  # loads the compiled loops
began = time.process_time()
bursts = decode(path, line, samples_per_bit={SAMPLES_PER_BIT}).bursts
decoded = time.process_time()
recording = Recording(path)
for start in range(0, recording.sample_count, 1 << 18):
    average_envelope(recording.read(start, 1 << 18), 6)
peer = time.process_time() - decoded
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 1e6 if sys.platform == "darwin" else 1e3
print(json.dumps([[burst.bits for burst in bursts], decoded - began, peer, peak]))
"""


def write(path: Path, line: str, blocks: int) -> str:
    """Write a 5% reflection, or FSK, as ci16. Returns its bits."""
    rng = np.random.default_rng(0)
    turn = np.arange(SAMPLES_PER_BIT) / SAMPLES_PER_BIT
    shapes = {
        "manchester": [1 + 0.05 * (turn >= 0.5), 1 + 0.05 * (turn < 0.5)],
        "subcarrier": [1 + 0.05 * (cycles * turn % 1 < 0.5) for cycles in (5, 10)],
        "fsk": [np.exp(2j * np.pi * cycles * turn) for cycles in (-3, 3)],
    }
    bits = rng.integers(0, 2, (blocks, BLOCK_BITS))
    with path.open("wb") as file:
        for block in bits:
            values = np.array(shapes[line], complex)[block].ravel().view(float)
            (1e4 * (values + rng.normal(0, 0.01, len(values)))).astype("<i2").tofile(file)
    return "".join(map(str, bits.ravel()))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "burst.ci16")
        for line in ("manchester", "subcarrier", "fsk"):
            times = []
            for blocks in (15, 150):
                sent = write(path, line, blocks)
                output = subprocess.check_output([sys.executable, "-c", MEASURE, path, line])
                bursts, seconds, peer_seconds, peak_mb = json.loads(output)
                if bursts != [sent]:
                    sys.exit(f"{line}: the decoded bits are not those sent")
                millions = len(sent) * SAMPLES_PER_BIT / 1e6
                times.append(seconds)
                print(
                    f"{line}, {millions:.0f} M samples: {millions / seconds:.1f} MS/s, "
                    f"{seconds / peer_seconds:.0f} x the peer's time, peak {peak_mb:.0f} MB"
                )
            print(f"{line}: ten times the file took {times[1] / times[0]:.1f} times as long")


if __name__ == "__main__":
    main()

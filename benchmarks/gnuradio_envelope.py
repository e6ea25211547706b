"""The peer of receiver_speed.py, which runs it under the Python that has GNU Radio.

python3 benchmarks/gnuradio_envelope.py SAMPLES.cf32 SAMPLES_PER_CHIP THRESHOLD

Prints the samples/s, by CPU time, through the magnitude, average and threshold blocks.
"""

import sys
import time

import numpy as np
from gnuradio import blocks, gr

SAMPLES = 20_000_000


def main() -> None:
    samples = np.fromfile(sys.argv[1], np.complex64)
    chip, threshold = int(sys.argv[2]), float(sys.argv[3])
    graph = gr.top_block()
    graph.connect(
        blocks.vector_source_c(samples, repeat=True),
        blocks.head(gr.sizeof_gr_complex, SAMPLES),
        blocks.complex_to_mag(),
        blocks.moving_average_ff(chip, 1 / chip),
        blocks.threshold_ff(threshold, threshold),
        blocks.null_sink(gr.sizeof_float),
    )
    started = time.process_time()
    graph.run()
    print(SAMPLES / (time.process_time() - started))


if __name__ == "__main__":
    main()

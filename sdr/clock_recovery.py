"""Follow the tag's clock through a frame, from the line that its edges leave at the chip rate.

Source: Oerder and Meyr, "Digital Filter and Square Timing Recovery", 1988, here with a search for
the rate and with a window that is as short as the noise allows.
"""

import numpy as np
from numpy.typing import NDArray

from sdr.filters import phasors, strongest_frequency
from sdr.frame_coding import PREAMBLE
from sdr.samples import Levels
from sdr.stages import moving_average

Positions = NDArray[np.float64]

_STEPS_PER_CHIP = 5
_BLOCK_CHIPS = 8
_CHIP_RATE_TONE = phasors(-2 * np.pi / _STEPS_PER_CHIP * np.arange(_STEPS_PER_CHIP * _BLOCK_CHIPS))
_LARGEST_RATE_ERROR = 0.022
_SHORTEST_WINDOW_CHIPS = 48
_WINDOW_CHIPS_AT_UNIT_SNR = 1500


def totals_at(totals: Positions, positions: Positions) -> Positions:
    """The integral of a trace up to fractional positions, from its running totals."""
    first = min(max(int(positions[0]) - 1, 0), len(totals) - 1)
    near = totals[first : max(int(positions[-1]) + 2, first + 1)]
    return np.interp(positions, np.arange(first, first + len(near), dtype=np.float64), near)


def integrate_chips(totals: Positions, edges: Positions) -> Levels:
    """The mean of the trace between each edge and the next."""
    at_edges = totals_at(totals, edges)
    return ((at_edges[1:] - at_edges[:-1]) / (edges[1:] - edges[:-1])).astype(np.float32)


def recover_edges(
    totals: Positions, start: float, chip_length: float, chips: int, swing: float, chip_snr: float
) -> Positions:
    """The `chips` + 1 edges of a frame's chips, in points.

    `start` and `chip_length` are the preamble's rough figures, `swing` is the distance between the
    trace's two levels, and `chip_snr` is (swing ÷ 2)² over the variance of a chip.
    """
    blocks = -(-chips // _BLOCK_CHIPS)
    blocks += blocks // 50 + 1  # the frame may be slower than its preamble seemed
    step = _STEPS_PER_CHIP
    grid = np.arange(-step, (blocks * _BLOCK_CHIPS + 1) * step) * (chip_length / step) + start
    on_grid = totals_at(totals, grid)
    sums = on_grid[step:] - on_grid[:-step]
    edge_energy = np.square((sums[step:] - sums[:-step]) / (swing * chip_length), dtype=np.float32)
    # The incumbent's own steps, and the end of the samples, must not outvote the tag's edges.
    np.minimum(edge_energy, 1.5 + 6 / chip_snr, out=edge_energy)
    line = edge_energy.reshape(blocks, -1) @ _CHIP_RATE_TONE

    slope = 2 * np.pi * strongest_frequency(line, _LARGEST_RATE_ERROR * _BLOCK_CHIPS)
    ramp = slope * np.arange(blocks)
    window_chips = max(_SHORTEST_WINDOW_CHIPS, _WINDOW_CHIPS_AT_UNIT_SNR / chip_snr)
    steady = moving_average(line * phasors(-ramp), int(window_chips / _BLOCK_CHIPS) | 1)
    turns = np.angle(steady) / (2 * np.pi)
    turns[1:] -= np.rint(turns[1:] - turns[:-1]).cumsum()
    ahead = turns + ramp / (2 * np.pi)
    ahead -= round(ahead[len(PREAMBLE) // 2 // _BLOCK_CHIPS])  # the preamble says which chip

    # At each block's centre, and one block beyond each end, the tag has sent `sent` chips.
    centres = np.arange(-1, blocks + 1) * _BLOCK_CHIPS + (_BLOCK_CHIPS - 1 / step) / 2
    beyond = slope / (2 * np.pi)
    sent = centres + np.concatenate(([ahead[0] - beyond], ahead, [ahead[-1] + beyond]))
    edges = np.interp(np.arange(chips + 1), sent, centres)
    past = np.arange(chips + 1) - sent[-1]
    return start + chip_length * (edges + np.maximum(past, 0))

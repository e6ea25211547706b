from types import SimpleNamespace

import numpy as np
import pytest

from sdr.listening.stream import StreamBlock
from sdr.listening.stream_reader import StreamReader


class Numbered:
    """Each sample holds its position. One block is missing."""

    def __init__(self, rng, missing):
        self.rng, self.missing, self.position = rng, missing, 0

    def next_block(self):
        if self.position >= self.missing:
            self.position, self.missing = self.position + 7, np.inf
        start = self.position
        self.position += int(self.rng.integers(1, 300))
        row = np.arange(start, self.position, dtype=np.complex64)
        late = self.rng.choice([0, 0.05])
        return StreamBlock(np.stack((row, -row)), 50 + self.position / 1e4 + late, start)


@pytest.mark.parametrize("seed", range(10))
def test_cuts_follow_each_other_and_only_one_across_a_gap_is_not_whole(seed):
    rng = np.random.default_rng(seed)
    reader = StreamReader(Numbered(rng, missing=3000), 1e4)
    cuts = [reader.take(int(count)) for count in rng.integers(2, 500, 40)]
    for cut in cuts:
        assert cut.samples.flags.c_contiguous and np.array_equal(cut.samples[0], -cut.samples[1])
        assert cut.whole == (np.diff(cut.samples[0].real) == 1).all()
    steps = np.diff(np.concatenate([cut.samples[0].real for cut in cuts]))
    assert sorted(steps[steps != 1]) == [8]
    following = reader.peek(1).samples[0, 0].real
    assert reader.samples_until(52.0) == pytest.approx(20_000 - following, abs=1)


def test_a_busy_spell_does_not_move_the_clock_and_lost_samples_do():
    late = (0.04 * (number >= 10) for number in range(1000))
    blocks = (
        StreamBlock(np.zeros(100, np.complex64), (number + 1) / 10 + delay, 100 * number)
        for number, delay in enumerate(late)
    )
    reader = StreamReader(SimpleNamespace(next_block=blocks.__next__), 1000)
    reader.take(10_000)
    assert reader.samples_until(11.0) == pytest.approx(1000, abs=1)
    reader.note_loss()
    reader.take(3000)
    assert reader.samples_until(14.0) == pytest.approx(960, abs=1)

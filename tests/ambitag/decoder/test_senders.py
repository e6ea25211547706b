"""Several senders in one recording, and a Gen2 reader beside its tag."""

import numpy as np
import pytest

from ambitag.decoder.api import decode
from tests.sdr import burst_corpus as corpus


def decoded(case, folder, **options):
    path = case.write(folder)
    path = path.rename(path.with_stem(f"x_433.92MHz_{case.sample_rate:.0f}sps"))
    return decode(path, case.line, bit_rate=case.bit_rate, **options).bursts


@pytest.mark.parametrize("seed", range(3))
def test_each_sender_has_its_frequency_and_can_be_tuned_to(tmp_path, seed):
    case = corpus.two_sensors(seed)
    sent = dict(zip(case.packets, case.facts["offsets_hz"], strict=True))
    heard = {burst.bits: burst.offset_hz for burst in decoded(case, tmp_path)}
    assert heard == pytest.approx(sent, abs=50)
    for (bits, offset_hz), centre_hz in zip(sent.items(), (0, 433.92e6), strict=True):
        (burst,) = decoded(case, tmp_path, tune_hz=centre_hz + offset_hz + 200)
        assert burst.bits == bits
        assert burst.frequency_hz == pytest.approx(433.92e6 + offset_hz, abs=50)


def test_two_long_bursts_at_once_run_on_through_several_windows(tmp_path):
    rng = np.random.default_rng(0)
    packets = ["10" + corpus.random_bits(rng, 5000) for _ in range(2)]
    samples = corpus.noise(rng, 5100 * 32, 0.02)
    for bits, first, cycles in zip(packets, (500, 1210), (-0.2, 0.15), strict=True):
        keyed = np.repeat(corpus.manchester(bits), 16)
        samples[first:][: len(keyed)] += (
            0.3 * keyed * np.exp(2j * np.pi * cycles * np.arange(len(keyed)))
        )
    case = corpus.Case(samples, 32e3, "manchester", 1e3, packets)
    assert [burst.bits for burst in decoded(case, tmp_path)] == packets


def test_the_two_tones_of_one_sender_are_one_burst(tmp_path):
    rng = np.random.default_rng(0)
    bits = corpus.random_bits(rng, 200)
    tones = np.repeat(corpus.manchester(bits), 50) * 0.2 - 0.1
    samples = np.pad(np.exp(2j * np.pi * np.cumsum(tones)), 2000) + corpus.noise(rng, 24_000, 0.1)
    case = corpus.Case(samples, 1e5, "manchester", 1e3, [bits], any_polarity=True)
    (burst,) = decoded(case, tmp_path)
    assert case.score([burst.bits])[0] == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_gen2_exchange_gives_the_replies_and_none_of_the_commands(tmp_path, seed):
    case = corpus.gen2_exchange(seed)
    bursts = decoded(case, tmp_path)
    assert [b.bits[: len(p)] for b, p in zip(bursts, case.packets, strict=True)] == case.packets


def test_commands_with_no_reply_are_named_as_such(tmp_path):
    rng = np.random.default_rng(0)
    level = np.pad(corpus.reader_command(rng, 25), 3000, constant_values=1)
    case = corpus.Case(0.5 * level + corpus.noise(rng, len(level), 0.01), 1e6, "fm0", 40e3, [])
    seen = decode(case.write(tmp_path), "fm0", samples_per_bit=25).seen
    assert (seen.reader_commands, seen.suggestion) == (True, None)


def test_a_gen2_reply_keeps_its_pilot_tone(tmp_path):
    chips = [1, 0] * 12 + corpus.GEN2_PREAMBLE + [1 - chip for chip in corpus.fm0("0110" * 4 + "1")]
    level = 0.5 + 0.05 * np.pad(np.repeat(chips, 8), 300)
    samples = level + corpus.noise(np.random.default_rng(0), len(level), 0.005)
    (burst,) = decoded(corpus.Case(samples, 16e3, "fm0", 1e3, []), tmp_path)
    assert burst.bits.startswith("0" * 12 + "101011" + "0110" * 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"tune_hz": 200e3},
            "up to 125,000 Hz either way, or a frequency that near to 433,920,000",
        ),
        ({"bandwidth_hz": 5e3}, "around --tune"),
        ({"tune_hz": 0, "bandwidth_hz": 10}, "at least the bit rate"),
    ],
)
def test_a_bad_tuning_is_refused(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        decoded(corpus.two_sensors(0), tmp_path, **options)

"""A Pluto that only receives, through real libiio."""

from contextlib import ExitStack, closing

import numpy as np
import pytest

from sdr.pluto.listening import PlutoStream
from sdr.pluto.settings import PlutoSettings
from sim_backend.virtual_pluto.hardware import Hardware

STEADY = {"ambient": "ofdm", "ambient_idle": 0}


@pytest.fixture
def listen(adi, serve, monkeypatch):
    monkeypatch.setattr("sdr.pluto.gain_search.WATCH_SECONDS", 0.03)
    with ExitStack() as stack:

        def start(pluto, antennas=1, **settings):
            settings = PlutoSettings(frequency_hz=600e6, **settings)
            return stack.enter_context(closing(PlutoStream(pluto.uri, settings, 1e6, antennas)))

        yield start


def take(stream, blocks=4):
    return np.concatenate([stream.next_block().samples for _ in range(blocks)], axis=-1)


def dbfs(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2, axis=-1))


def test_it_is_silent_before_it_tunes_and_never_opens_a_transmit_buffer(
    serve, listen, adi, monkeypatch
):
    pluto = serve(antennas=2, **STEADY)
    adi.ad9361(pluto.uri).dds_single_tone(100_000, 0.9, channel=1)
    state, seen, pass_time = pluto.hardware.state, set(), Hardware._pass_time
    as_found = state.rx.lo_hz, state.rate_hz

    def watch(*arguments):
        if (state.rx.lo_hz, state.rate_hz) != as_found:
            seen.add((*state.tx.gains_db, state.tx.powerdown, max(t.scale for t in state.tones)))
        pass_time(*arguments)

    monkeypatch.setattr(Hardware, "_pass_time", watch)
    stream = listen(pluto, 2)
    assert stream.transmitter == "off" and stream.info.is_virtual
    stream.close()
    assert seen == {(-89.75, -89.75, 1, 0)}
    assert (pluto.hardware.tx_buffers_opened, state.tx_calibrations) == (0, 0)


def test_a_pluto_with_one_receiver_is_told_how_to_enable_the_second(virtual, listen):
    with pytest.raises(ValueError, match="fw_setenv mode 2r2t"):
        listen(virtual, 2)


def test_two_antennas_hear_one_signal_over_different_paths(serve, listen):
    samples = take(listen(serve(antennas=2, **STEADY), 2))
    assert samples.shape[0] == 2 and samples.dtype == np.complex64
    first, second = samples
    delayed = np.stack([np.roll(first, lag) for lag in range(-8, 9)], axis=1)[8:-8]

    def residual_db(columns):
        taps = np.linalg.lstsq(columns, second[8:-8])[0]
        return dbfs(second[8:-8] - columns @ taps) - dbfs(second)

    assert -45 < residual_db(delayed) < -30 < -15 < residual_db(delayed[:, 8:9])


def test_the_frequency_is_at_the_centre_and_dc_is_gone(serve, listen):
    stream = listen(serve(ambient="cw", ambient_idle=0, ambient_dbm=-90), rx_gain_db=50)
    blocks = [stream.next_block() for _ in range(4)]
    assert [block.position for block in blocks[1:]] == [block.end for block in blocks[:-1]]
    samples = np.concatenate([block.samples for block in blocks])
    lines_db = 20 * np.log10(np.abs(np.fft.fft(samples[:50_000])) / 50_000)
    assert lines_db.argmax() == 0 and lines_db[0] == pytest.approx(-40, abs=0.5)
    assert lines_db[-5000] < -65  # the converter's offset is at -37 dBFS


@pytest.mark.parametrize(("dbm", "level_dbfs"), [(-30, -17), (-80, -30)])
def test_the_gain_is_found_and_can_be_changed(serve, listen, dbm, level_dbfs):
    stream = listen(serve(ambient_dbm=dbm, **STEADY))
    before = dbfs(take(stream))
    assert before == pytest.approx(level_dbfs, abs=2) and not stream.next_block().clipped
    stream.set_gain(stream.gain_db - 10)
    assert dbfs(take(stream, 2)) == pytest.approx(before - 10, abs=0.5)
    stream.set_gain(stream.gains_db[1])
    assert stream.next_block().clipped and stream.info.device["rx_gain_db"] == "73"
    with pytest.raises(ValueError, match="give -1 to 73"):
        stream.set_gain(74)


def test_lost_samples_and_a_lost_device_are_reported(serve, listen, until):
    pluto = serve(**STEADY)
    stream = listen(pluto, rx_gain_db=40)
    for fault in "drop", "short-read":
        until(lambda: not stream.overflowed())
        pluto.inject(fault, 0.001)
        until(stream.overflowed)
    pluto.inject("disconnect")
    with pytest.raises(RuntimeError, match="unplugged or does not answer"):
        take(stream, 1000)
    assert stream.transmitter == "off" and pluto.hardware.state.rx.kernel_buffers == 4

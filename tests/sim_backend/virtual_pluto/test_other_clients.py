"""What other people's programs do to a Pluto: pyadi-iio's own tests, and GNU Radio's blocks."""

import errno
import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from sdr.pluto.silencing import silence_anew

STATUS = 0x80000088
SYSTEM_PYTHON = "/usr/bin/python3"

# GNU Radio 3.10's source hangs in its destructor after a run of under a second, hence `_exit`.
FLOWGRAPH = """
import json, os, sys, time
import numpy as np
from gnuradio import analog, blocks, gr, iio
source = iio.fmcomms2_source_fc32(sys.argv[1], [True] * 4, 16384)
sink = iio.fmcomms2_sink_fc32(sys.argv[1], [True] * 2, 10000, True)
for block in source, sink:
    block.set_frequency(915_000_000)
    block.set_samplerate(1_000_000)
    block.set_filter_params("Auto", "", 0, 0)
for channel, gain_db in enumerate((30, 24)):
    source.set_gain_mode(channel, "manual")
    source.set_gain(channel, gain_db)
for track in source.set_quadrature, source.set_rfdc, source.set_bbdc:
    track(False)
sink.set_bandwidth(2_000_000)
sink.set_attenuation(0, 20.0)
graph, heard = gr.top_block(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
graph.connect(analog.sig_source_c(1e6, analog.GR_COS_WAVE, 1e5, 0.5), sink)
for channel in range(2):
    graph.connect((source, channel), heard[channel])
graph.start()
def levels_db():
    last = np.array([vector.data()[-10000:] for vector in heard])
    return 20 * np.log10(abs(np.fft.fft(last)[:, 1000]) / 10000)
while min(len(vector.data()) for vector in heard) < 10000 or levels_db().min() < -40:
    time.sleep(0.05)
time.sleep(0.1)
print("\\n" + json.dumps(levels_db().tolist()), flush=True)
os._exit(0)
"""


@pytest.fixture
def sdr(virtual, adi):
    sdr = adi.Pluto(virtual.uri)
    yield sdr
    sdr.tx_destroy_buffer()
    sdr.rx_destroy_buffer()


def test_a_rate_may_be_a_float_also_after_we_silenced_the_pluto(virtual, sdr):
    silence_anew(virtual.uri, 0)
    for rate in 1e6, 600e3, 2_084_000, 61.44e6:
        sdr.sample_rate, sdr.tx_rf_bandwidth = rate, 10**6
        assert sdr.sample_rate == rate
    assert not virtual.hardware.state.is_sending
    with pytest.raises(OSError) as refusal:
        sdr._ctrl.find_channel("voltage0").attrs["sampling_frequency"].value = "3e6"
    assert refusal.value.errno == errno.EINVAL


def test_the_status_flags_rise_only_when_the_host_falls_behind(sdr, until):
    sdr.sample_rate, sdr.rx_buffer_size = 600e3, 1 << 16
    sdr._rxadc.reg_write(STATUS, 6)
    sdr.rx()
    assert not sdr._rxadc.reg_read(STATUS) & 4
    sdr.tx(np.zeros(1 << 18))

    def underflow_has_ended():
        sdr._txdac.reg_write(STATUS, 1)
        return not sdr._txdac.reg_read(STATUS) & 1

    until(underflow_has_ended)
    until(lambda: sdr._txdac.reg_read(STATUS) & 1 and sdr._rxadc.reg_read(STATUS) & 4)


def test_digital_loopback_returns_every_sample(sdr):
    ramp = np.arange(2048)
    sdr.loopback, sdr.tx_cyclic_buffer, sdr.rx_buffer_size = 1, True, 4096
    sdr.tx(16 * ramp + 1j * (-16 * ramp - 1))
    heard = sdr.rx()
    assert np.array_equal(heard[heard.real.argmin() :][:2048], ramp + 1j * (-ramp - 1))


def test_rssi_follows_the_input_and_not_the_gain(sdr):
    def rssi():
        return sdr._get_iio_attr("voltage0", "rssi", False)

    sdr.rx_lo, sdr.gain_control_mode_chan0 = sdr.tx_lo, "manual"
    assert rssi() == pytest.approx(174 - 4 - 10 * np.log10(30.72e6), abs=0.3)
    sdr.dds_single_tone(3e6, 0.5)
    for sdr.rx_hardwaregain_chan0 in 0, 30:
        assert rssi() == pytest.approx(-(7 - 6 - 10 - 30), abs=0.3)


def test_without_calibration_the_lo_leaks_more(serve, adi):
    sdr = adi.Pluto(serve(calib_mode="manual_tx_quad").uri)
    sdr.sample_rate, sdr.tx_lo, sdr.rx_lo = 1e6, 915_000_000, 914_900_000
    sdr.gain_control_mode_chan0, sdr.rx_hardwaregain_chan0, sdr.rx_buffer_size = "manual", 50, 1000

    def leak_db():
        line = np.fft.fft(sdr.rx())[100]
        sdr.rx_destroy_buffer()
        return 20 * np.log10(abs(line))

    before = leak_db()
    sdr._ctrl.attrs["calib_mode"].value = "tx_quad"
    assert before - leak_db() == pytest.approx(25, abs=1)


def test_a_sleeping_or_locked_board_refuses_as_a_real_one(serve, adi):
    sdr = adi.Pluto(serve(asleep=True, rf_port="B").uri)
    port = sdr._ctrl.find_channel("voltage0", True).attrs["rf_port_select"]
    for owner, name, value in (
        (sdr, "tx_hardwaregain_chan0", -20),
        (sdr, "rx_lo", 10**9),
        (port, "value", "A"),
    ):
        with pytest.raises(OSError) as refusal:
            setattr(owner, name, value)
        assert refusal.value.errno == errno.EINVAL
    sdr._ctrl.attrs["ensm_mode"].value, port.value = "fdd", "B"
    sdr.tx_hardwaregain_chan0 = -20


def test_gnu_radios_blocks_lose_no_setting(serve):
    pluto = serve(antennas=2)
    if not Path(SYSTEM_PYTHON).exists():
        pytest.skip("GNU Radio is not installed")
    command = [SYSTEM_PYTHON, "-I", "-c", FLOWGRAPH, pluto.uri]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    if "ModuleNotFoundError" in done.stderr or "ImportError" in done.stderr:
        pytest.skip("GNU Radio is not installed")
    assert "Unable to" not in done.stdout + done.stderr and done.returncode == 0
    assert json.loads(re.search(r"^\[.*\]", done.stdout, re.MULTILINE)[0]) == pytest.approx(
        [-19, -25], abs=0.5
    )
    state = pluto.hardware.state
    assert (state.dc_tracking, state.rf_dc_tracking, state.quadrature_tracking) == (0, 0, 0)
    assert (state.tx.bandwidth_hz, state.rate_hz) == (2_000_000, 1_000_000)

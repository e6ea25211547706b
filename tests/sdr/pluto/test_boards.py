"""The driver on boards in other states than a fresh Pluto's, and how it leaves them."""

import errno
import os
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from sdr.pluto.device import PlutoDevice
from sdr.pluto.gain_search import find_gains
from sdr.pluto.libiio_messages import DEBUG_VARIABLE
from sdr.pluto.settings import PlutoSettings
from sdr.pluto.slot_transfer import Bursts, burst_samples
from sim_backend.virtual_pluto.iio_tree import Refusal

SETTINGS = PlutoSettings(frequency_hz=915e6, rx_gain_db=35)


def ping(device):
    device.start(SETTINGS, 1e6, burst_samples(2000))
    bursts = Bursts(device, 2000)
    find_gains(bursts, SETTINGS)
    return bursts


def everything(adi, uri):
    """Every attribute that another client can read, by its file's name."""
    context = adi.Pluto(uri).ctx
    return {
        (device.name, attribute.filename): attribute.value
        for device in context.devices
        for attributes in (device.attrs, device.debug_attrs, *(c.attrs for c in device.channels))
        for attribute in attributes.values()
    }


@pytest.mark.parametrize("transmit", [True, False])
def test_an_odd_board_works_and_is_left_as_it_was_but_silent(serve, adi, witness, transmit):
    pluto = serve(antennas=2, rf_port="B", asleep=True, calib_mode="manual_tx_quad")
    state = pluto.hardware.state
    state.gain_modes[1], state.rx.gains_db[1], state.rx.fpga_factor = "manual", 12, 8
    before = everything(adi, pluto.uri)
    with closing(PlutoDevice(pluto.uri, 2, transmit)) as device:
        if transmit:
            ping(device)
            assert state.tx.gains_db == [-20, -89.75] and state.tx_is_calibrated
        else:
            device.start(SETTINGS, 1e6)
            device.set_rx_gain(40)
        assert state.is_receiving and state.rx.kernel_buffers > 10
    after = everything(adi, pluto.uri)
    changed = {name for place, name in before if before[place, name] != after[place, name]}
    silence = {"out_voltage0_hardwaregain", "out_voltage1_hardwaregain"}
    silence |= {name for name in changed if name.endswith(("_raw", "TX_LO_powerdown"))}
    assert changed - silence == {"filter_fir_config"}  # the taps of a filter that is off again
    assert (state.rx.kernel_buffers, state.tx.kernel_buffers) == (4, 4)
    assert witness.settings_are_silent(pluto.uri)


def test_a_loopback_that_retransmits_is_not_restored(virtual):
    virtual.hardware.state.loopback = 2
    with closing(PlutoDevice(virtual.uri)) as device:
        ping(device)
    assert virtual.hardware.state.loopback == 0


def test_a_slot_comes_back_on_both_antennas(serve, adi, until):
    slot = np.exp(0.3j * np.arange(2000)).astype(np.complex64) / 4
    with closing(PlutoDevice(serve(antennas=2).uri, 2)) as device:
        bursts = ping(device)
        echo = until(lambda: bursts.exchange(slot))
    gains = echo.samples @ slot.conj() / np.vdot(slot, slot)
    assert 20 * np.log10(np.abs(gains)) == pytest.approx([7 - 20 - 30 + 35] * 2, abs=0.3)
    assert abs(np.angle(gains[0] / gains[1])) > 0.05


@pytest.mark.parametrize(
    ("path", "number", "kind", "words"),
    [
        ("OUTPUT altvoltage0 frequency", errno.EFAULT, RuntimeError, "RX_LO_frequency with EFAULT"),
        ("filter_fir_config", errno.EIO, RuntimeError, "filter_fir_config with EIO"),
        ("INPUT voltage0 rf_bandwidth", errno.EINVAL, ValueError, "in_voltage_rf_bandwidth"),
    ],
)
def test_an_error_names_its_attribute_and_not_the_cable(
    virtual, spoil, witness, path, number, kind, words
):
    def refuse(text):
        raise Refusal(number)

    spoil(virtual, 0, path, refuse)
    with closing(PlutoDevice(virtual.uri)) as device, pytest.raises(kind, match=words) as raised:
        ping(device)
    assert "cable" not in str(raised.value) and witness.settings_are_silent(virtual.uri)


@pytest.mark.skipif(sys.platform != "linux", reason="it calls the C library by Linux's names")
@pytest.mark.parametrize("debug", ["", "1"])
def test_libiios_own_lines_show_only_when_debugging(virtual, debug):
    script = f"""
import ctypes, sys, iio
from sdr.pluto.libiio_messages import hide_libiio_messages
hide_libiio_messages()
context = iio.Context("{virtual.uri}")
print(flush=True), input()
try:
    context.devices[0].attrs["ensm_mode"].value
except OSError:
    ctypes.CDLL(None).perror(b"another library")
input()
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {DEBUG_VARIABLE: debug}
    with subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes) as child:
        child.stdout.readline()
        virtual.inject("disconnect")
        child.stdin.write(b"\n")
        child.stdin.flush()
        first = child.stderr.readline()
        child.communicate(b"\n", timeout=60)
    assert first.startswith(b"ERROR: " if debug else b"another library")

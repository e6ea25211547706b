"""Making sure that a Pluto sends nothing, and that nobody else is using it."""

import errno
import time

from sdr.pluto.connection import Sdr, connect, load_libiio
from sdr.pluto.settings import LEAST_TX_GAIN_DB

_BUSY_SECONDS = 0.5


def tx_lo_powerdown(sdr: Sdr) -> Sdr:
    return sdr._ctrl.find_channel("altvoltage1", True).attrs["powerdown"]


def attenuate(sdr: Sdr) -> None:
    """The scales matter because the DAC returns to the DDS whenever a buffer ends."""
    sdr.tx_hardwaregain_chan0 = LEAST_TX_GAIN_DB
    sdr.dds_scales = [0.0] * len(sdr._txdac.channels)


def destroy_buffers(sdr: Sdr) -> None:
    sdr.tx_destroy_buffer()
    sdr.rx_destroy_buffer()


def power_down(sdr: Sdr) -> None:
    """The last step, once the buffers are gone. Raises OSError unless silence reads back."""
    sdr.disable_dds()
    tx_lo_powerdown(sdr).value = "1"
    if sdr.tx_hardwaregain_chan0 != LEAST_TX_GAIN_DB or tx_lo_powerdown(sdr).value != "1":
        raise OSError(errno.EIO, "its transmitter stays on")


def silence_anew(uri: str, seconds: float) -> None:
    """Silence a Pluto over a new connection, trying for so long. Raises OSError if that fails."""
    give_up_at = time.monotonic() + seconds
    while True:
        try:
            sdr = connect(uri)
            attenuate(sdr)
            return power_down(sdr)
        except OSError:
            if time.monotonic() > give_up_at:
                raise
            time.sleep(0.1)


def claim(sdr: Sdr) -> None:
    """Attenuate a free Pluto. If another client streams, raise OSError(EBUSY) and change nothing.

    A real Pluto lets network clients share a one-shot buffer, and refuses only a cyclic one.
    """
    _empty_cyclic_buffer(sdr._rxadc, output=False)
    held = _empty_cyclic_buffer(sdr._txdac, output=True)
    attenuate(sdr)  # before that buffer ends, and so wakes the DDS
    del held


def _empty_cyclic_buffer(device: Sdr, output: bool) -> object:
    """A client that has just left may take a moment to be noticed."""
    give_up_at = time.monotonic() + _BUSY_SECONDS
    for name in ("voltage0", "voltage1"):
        device.find_channel(name, output).enabled = True
    while True:
        try:
            return load_libiio()[1].Buffer(device, 1024, cyclic=True)
        except OSError as error:
            if error.errno != errno.EBUSY:  # any other fault shows again in what follows
                return None
            if time.monotonic() > give_up_at:
                raise
            time.sleep(0.05)

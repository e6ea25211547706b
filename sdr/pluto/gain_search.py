"""Finding the gains at which a Pluto hears itself, or a third party, well."""

import math

import numpy as np

from sdr.pluto.device import PlutoDevice
from sdr.pluto.rx_stream import is_clipped
from sdr.pluto.settings import LEAST_TX_GAIN_DB, PlutoSettings
from sdr.pluto.slot_transfer import Bursts, Echo

TARGET_LOOP_DB = -3.0
"""The gain from the DAC's full scale to the ADC's, so that no unclipped signal clips there."""
UNHEARD = (
    "the Pluto does not hear its own signal: join TX to RX through a 30 dB attenuator, or fit "
    "both antennas; then try a higher radio.tx_gain_db"
)
TOO_SLOW = (
    "this computer or its USB cannot keep up with the Pluto: stop other programs, use a port "
    "without a hub, or lower phy.sample_rate_hz"
)

LISTENING_DBFS = -15.0
"""For the mean power of a third party, which leaves room for the peaks of OFDM."""
MOST_LISTENING_GAIN_DB = 50
"""Here the receiver's own noise is above the converter's, so more gain only costs headroom."""
WATCH_SECONDS = 1.0

FIRST_RX_GAIN_DB = 35
_LEVEL_SAMPLES = 128
_CLIPPED_STEP_DB = 15
_LISTENING_STEP_DB = 10
_STEPS = 10
_TRIES = 3
_SPOILT_TRIES = 12


def loop_db(echo: Echo) -> float:
    return 20 * math.log10(echo.gain)


def ping(bursts: Bursts, tries: int = _TRIES) -> Echo | None:
    """Send the markers around an empty slot, until they come back.

    A few tries that a busy host has spoilt do not count.
    """
    for _ in range(tries + _SPOILT_TRIES):
        if echo := bursts.exchange(np.zeros(bursts.slot_samples, np.complex64)):
            return echo
        tries -= not bursts.device.overflowed()
        if not tries:
            return None
    raise RuntimeError(TOO_SLOW)


def find_gains(bursts: Bursts, settings: PlutoSettings) -> Echo:
    """Set the gains, and return an echo at them. The TX gain is never above the settings'.

    It is lowered only if the receiver is overloaded at its least gain.
    """
    device = bursts.device
    low, high = device.tuning.rx_gains_db
    given = settings.rx_gain_db is not None
    tx_db = settings.tx_gain_db
    rx_db = FIRST_RX_GAIN_DB if settings.rx_gain_db is None else settings.rx_gain_db
    echo = None
    for _ in range(_STEPS):
        device.set_gains(tx_db, rx_db)
        echo = ping(bursts, _TRIES if given or rx_db == high or echo else 1)
        if echo is None:
            step_db = high - rx_db
        elif echo.marker_clipped:
            step_db, high = -_CLIPPED_STEP_DB, max(rx_db - 1, low)
        else:
            step_db = round(TARGET_LOOP_DB - loop_db(echo))
        wanted_db = min(rx_db + step_db, high)
        gains = max(tx_db + min(wanted_db - low, 0), LEAST_TX_GAIN_DB), max(wanted_db, low)
        if given or gains == (tx_db, rx_db):
            break
        tx_db, rx_db = gains
    if echo is None:
        raise RuntimeError(UNHEARD)
    return echo


def find_listening_gain(device: PlutoDevice) -> int:
    """The RX gain that suits the strongest signal that comes on within `WATCH_SECONDS`."""
    low, high = device.tuning.rx_gains_db
    gain_db = high = min(high, MOST_LISTENING_GAIN_DB)
    while True:
        device.set_rx_gain(gain_db)
        device.settle()
        loudest_dbfs = _loudest_dbfs(device)
        if loudest_dbfs is not None:
            return max(min(gain_db + round(LISTENING_DBFS - loudest_dbfs), high), low)
        if gain_db == low:
            return low
        high = gain_db - _LISTENING_STEP_DB // 2  # what clipped may be off during the next watch
        gain_db = max(gain_db - _LISTENING_STEP_DB, low)


def _loudest_dbfs(device: PlutoDevice) -> float | None:
    """Over pieces that are shorter than a packet. None as soon as a sample clips."""
    loudest, left = 1e-20, WATCH_SECONDS * device.tuning.rate_hz
    while left > 0:
        samples = device.next_block().samples
        if is_clipped(samples):
            return None
        count = samples.shape[-1]
        pieces = samples[..., : count - count % _LEVEL_SAMPLES].reshape(-1, _LEVEL_SAMPLES)
        loudest = max(loudest, float(np.mean(np.abs(pieces) ** 2, axis=1).max(initial=0)))
        left -= count
    return 10 * math.log10(loudest)

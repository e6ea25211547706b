"""A Pluto's settings: checked against its own ranges, written, and read back."""

import errno
import re
from dataclasses import dataclass

from sdr.pluto.connection import Sdr
from sdr.pluto.settings import PlutoSettings
from sdr.pluto.silencing import tx_lo_powerdown

SLOWEST_RATE_HZ = 521e3

_LO_TOLERANCE_HZ = 16
_RATE_TOLERANCE = 1e-5
_LARGEST_OFFSET = 0.25


@dataclass(frozen=True)
class Tuning:
    """As read back."""

    lo_hz: int
    offset_hz: float
    """From the LO up to the carrier."""
    rate_hz: int
    bandwidth_hz: int
    rx_gains_db: tuple[int, int]


def check_settings(settings: PlutoSettings, rate_hz: float) -> float:
    """Raise ValueError for what no Pluto can do, and return the carrier's frequency."""
    if settings.frequency_hz is None:
        raise ValueError(
            "a Pluto transmits, so it has no default frequency: add --frequency HZ, in a band "
            "that you may use"
        )
    if rate_hz < SLOWEST_RATE_HZ:
        raise ValueError(
            f"a Pluto cannot sample at {rate_hz:,.0f} Hz: raise phy.sample_rate_hz to "
            f"{SLOWEST_RATE_HZ:,.0f} or more"
        )
    if settings.lo_offset_hz > _LARGEST_OFFSET * rate_hz:
        raise ValueError(
            "the carrier is too near the edge of the band: lower radio.lo_offset_hz to "
            f"{_LARGEST_OFFSET * rate_hz:,.0f} or less"
        )
    return settings.frequency_hz


def _range(sdr: Sdr, channel: str, output: bool, name: str, widest: range) -> tuple[int, int]:
    """Old firmware states no ranges, and only refuses what lies outside them."""
    attribute = sdr._ctrl.find_channel(channel, output).attrs.get(f"{name}_available")
    numbers = re.findall(r"-?[\d.]+", attribute.value) if attribute else []
    low, *_, high = numbers if len(numbers) == 3 else (widest.start, widest.stop)
    return round(float(low)), round(float(high))


def ensure(sdr: Sdr, name: str, value: object, tolerance: float = 0, always: bool = False) -> None:
    """Set a property of pyadi-iio's, and read it back. A misspelt name fails in the reading."""

    def holds() -> bool:
        found = getattr(sdr, name)
        return found == value or (tolerance > 0 and abs(found - value) <= tolerance)

    if holds() and not always:
        return
    try:
        setattr(sdr, name, value)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ERANGE):
            raise
        raise ValueError(f"the Pluto refuses {name} = {value}: choose another value") from None
    if not holds():
        raise RuntimeError(
            f"the Pluto has {name} = {getattr(sdr, name)} after {value} was set: stop any other "
            "program that uses it, and restart it"
        )


def _place_lo(sdr: Sdr, carrier_hz: float, offset_hz: float) -> int:
    """Below the carrier, or above it at the bottom of the tuning range."""
    ranges = [
        _range(sdr, f"altvoltage{n}", True, "frequency", range(46_875_001, 6_000_000_000))
        for n in range(2)
    ]
    low, high = max(low for low, _ in ranges), min(high for _, high in ranges)
    if not low <= carrier_hz <= high:
        raise ValueError(
            f"this Pluto cannot tune to {carrier_hz / 1e6:g} MHz: give a --frequency from "
            f"{low / 1e6:g} to {high / 1e6:g} MHz"
        )
    return round(
        carrier_hz - offset_hz if carrier_hz - offset_hz >= low else carrier_hz + offset_hz
    )


def _undo_other_programs(sdr: Sdr) -> None:
    """Settings outlast the program that made them."""
    rx, tx = (sdr._ctrl.find_channel("voltage0", output).attrs for output in (False, True))
    wanted = (
        (sdr._ctrl.debug_attrs, "loopback", "0"),
        (sdr._ctrl.attrs, "ensm_mode", "fdd"),
        (rx, "rf_port_select", "A_BALANCED"),
        (tx, "rf_port_select", "A"),
        (sdr._ctrl.find_channel("altvoltage0", True).attrs, "powerdown", "0"),
        # Its notch would cut into a wide incumbent. DC is measured around each slot instead.
        (rx, "bb_dc_offset_tracking_en", "0"),
    )
    for attributes, name, value in wanted:
        if name in attributes and attributes[name].value != value:
            attributes[name].value = value
    for core, output, name in (
        (sdr._rxadc, False, "rx_dec8_filter_en"),
        (sdr._txdac, True, "tx_int8_filter_en"),
    ):
        if "sampling_frequency_available" in core.find_channel("voltage0", output).attrs:
            ensure(sdr, name, False)


def tune(sdr: Sdr, settings: PlutoSettings, rate_hz: float, load_filter: bool) -> Tuning:
    """Set everything but the gains, on a device that has been claimed."""
    carrier_hz = check_settings(settings, rate_hz)
    lo_hz = _place_lo(sdr, carrier_hz, settings.lo_offset_hz)
    tx_lo_powerdown(sdr).value = "0"  # each change below recalibrates, which needs the LO
    _undo_other_programs(sdr)
    ensure(sdr, "tx_lo", lo_hz, _LO_TOLERANCE_HZ)
    ensure(sdr, "rx_lo", lo_hz, _LO_TOLERANCE_HZ)
    ensure(sdr, "sample_rate", round(rate_hz), _RATE_TOLERANCE * rate_hz, always=load_filter)
    widest = _range(sdr, "voltage0", True, "rf_bandwidth", range(200_000, 20_000_000))[1]
    for name in ("tx_rf_bandwidth", "rx_rf_bandwidth"):
        ensure(sdr, name, min(round(rate_hz), widest), 0.01 * rate_hz)
    ensure(sdr, "gain_control_mode_chan0", "manual")
    rx_gains_db = _range(sdr, "voltage0", False, "hardwaregain", range(0, 62))
    if settings.rx_gain_db is not None and not (
        rx_gains_db[0] <= settings.rx_gain_db <= rx_gains_db[1]
    ):
        raise ValueError(
            f"radio.rx_gain_db is {settings.rx_gain_db}: at this frequency, give "
            f"{rx_gains_db[0]} to {rx_gains_db[1]}"
        )
    lo_hz = sdr.tx_lo
    return Tuning(lo_hz, carrier_hz - lo_hz, sdr.sample_rate, sdr.rx_rf_bandwidth, rx_gains_db)

"""A Pluto's settings outlast the program that made them, so ours are undone for the next one."""

from collections.abc import Iterator
from contextlib import contextmanager

from sdr.pluto.attributes import Attribute, lo, receivers, transmitters, word
from sdr.pluto.connection import Sdr, is_link_fault, let_go

_RF_LOOPBACK = "2"


def _restored(sdr: Sdr) -> Iterator[tuple[str, Attribute]]:
    """All that the driver changes, but for the rate and the silence, in an order that works."""
    rx, tx = receivers(sdr), transmitters(sdr)
    cores = sdr._rxadc.find_channel("voltage0", False), sdr._txdac.find_channel("voltage0", True)
    places = [
        *((core.attrs, "sampling_frequency") for core in cores),
        (lo(sdr, transmit=True), "frequency"),
        (lo(sdr, transmit=False), "frequency"),
        (tx[0], "rf_bandwidth"),
        (rx[0], "rf_bandwidth"),
        (rx[0], "bb_dc_offset_tracking_en"),
        *((channel, name) for channel in rx for name in ("hardwaregain", "gain_control_mode")),
        (lo(sdr, transmit=False), "powerdown"),
        (sdr._ctrl.debug_attrs, "loopback"),
        (sdr._ctrl.attrs, "calib_mode"),
        (sdr._ctrl.attrs, "ensm_mode"),
    ]
    for place, (attributes, name) in enumerate(places):
        if name in attributes:
            yield f"{place} {name}", attributes[name]


def _fir_enabled(sdr: Sdr) -> Attribute:
    return sdr._ctrl.find_channel("out", False).attrs["voltage_filter_fir_en"]


@contextmanager
def _if_accepted() -> Iterator[None]:
    """One setting that the device refuses must not keep the others from being restored."""
    try:
        yield
    except OSError as error:
        if is_link_fault(let_go(error)):
            raise
    except ValueError:  # a rate below those that pyadi-iio has a filter for
        pass


class FoundSettings:
    """Reading them changes nothing. A FIR's taps cannot be read: pyadi-iio's take their place."""

    def __init__(self, sdr: Sdr) -> None:
        self._rate_hz, self._fir_enabled = sdr.sample_rate, _fir_enabled(sdr).value
        self._values: dict[str, str] = {}
        for key, attribute in _restored(sdr):
            with _if_accepted():
                value = word(attribute)
                if (attribute.name, value) != ("loopback", _RF_LOOPBACK):  # that transmits
                    self._values[key] = value

    def restore(self, sdr: Sdr) -> None:
        """On a silenced device, which stays silent. Raises OSError if the link fails."""
        with _if_accepted():
            if sdr.sample_rate != self._rate_hz:
                sdr.sample_rate = self._rate_hz
            if _fir_enabled(sdr).value != self._fir_enabled:
                _fir_enabled(sdr).value = self._fir_enabled
        for key, attribute in _restored(sdr):
            with _if_accepted():
                if key in self._values and word(attribute) != self._values[key]:
                    attribute.value = self._values[key]

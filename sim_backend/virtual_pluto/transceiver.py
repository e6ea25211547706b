"""The device `ad9361-phy`, with the range checks and side effects of its Linux driver."""

import re
from collections.abc import Callable
from dataclasses import replace

from sim_backend.virtual_pluto.iio_tree import (
    Attribute,
    Attributes,
    Channel,
    Device,
    Refusal,
    choice,
    fixed,
    flag,
    number,
    shared,
    stored,
    truncated,
    whole,
)
from sim_backend.virtual_pluto.registers import Registers, Side

FASTEST_HZ = 61_440_000

_SLOWEST_HZ = 2_083_333
_LO_STEP_HZ = 7  # a fractional synthesiser misses by a few hertz
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_ENSM_MODES = ("sleep", "wait", "alert", "fdd")
_CALIB_MODES = ("auto", "manual", "manual_tx_quad")
_CALIBRATIONS = ("tx_quad", "rf_dc_offs", "rssi_gain_step")
_GOVERNORS = ("nominal", "highest_osr")
_RX_PORTS, _TX_PORTS = ("A_BALANCED", "B_BALANCED", "C_BALANCED"), ("A", "B")
_WRITABLE_ASLEEP = ("ensm_mode", "gain_control_mode", "rf_port_select")


def _menu(name: str, attribute: Attribute, allowed: tuple[str, ...]) -> Attributes:
    return {name: attribute} | shared({f"{name}_available": fixed(" ".join(allowed))})


class Transceiver:
    """`input_dbm` gives the power at a receiver's input."""

    def __init__(self, state: Registers, ad9364: bool, input_dbm: Callable[[int], float]) -> None:
        self._state, self._input_dbm = state, input_dbm
        self._tuning_hz = (70_000_000, 6_000_000_000) if ad9364 else (325_000_000, 3_800_000_000)
        self._fir = Attribute(lambda: state.fir_enabled, self._enable_fir)

    def device(self) -> Device:
        state, awake = self._state, self._only_awake
        channels = [
            Channel("altvoltage0", True, awake(self._lo(state.rx)), "RX_LO"),
            Channel("altvoltage1", True, awake(self._lo(state.tx)), "TX_LO"),
        ]
        for index in range(state.channels):
            channels.append(Channel(f"voltage{index}", False, awake(self._receiver(index))))
            channels.append(Channel(f"voltage{index}", True, awake(self._transmitter(index))))
        channels.append(Channel("out", False, awake({"voltage_filter_fir_en": self._fir})))
        channels.append(Channel("temp0", False, {"input": fixed(35_000)}))
        calib_mode = Attribute(self._calib_mode, self._set_calib_mode)
        attributes = {
            **_menu("ensm_mode", stored(state, "ensm_mode", choice(_ENSM_MODES)), _ENSM_MODES),
            **_menu("calib_mode", calib_mode, _CALIB_MODES + _CALIBRATIONS),
            **_menu(
                "trx_rate_governor", stored(state, "rate_governor", choice(_GOVERNORS)), _GOVERNORS
            ),
            "filter_fir_config": Attribute(self._fir_summary, self._load_fir),
            "rx_path_rates": Attribute(lambda: self._path_rates("ADC", "R")),
            "tx_path_rates": Attribute(lambda: self._path_rates("DAC", "T")),
            "xo_correction": fixed(40_000_000),
        }
        debug = {
            "loopback": stored(state, "loopback", whole(0, 2)),
            "adi,2rx-2tx-mode-enable": fixed(state.channels - 1),
            "adi,rx-rf-port-input-select-lock-enable": fixed(1),
            "adi,tx-rf-port-input-select-lock-enable": fixed(1),
            "adi,tx-lo-powerdown-managed-enable": fixed(1),
        }
        return Device("iio:device0", "ad9361-phy", channels, awake(attributes), debug)

    def _only_awake(self, attributes: Attributes) -> Attributes:
        def guarded(write: Callable[[str], None]) -> Callable[[str], None]:
            def write_if_awake(text: str) -> None:
                if self._state.ensm_mode == "sleep":
                    raise Refusal
                write(text)

            return write_if_awake

        return attributes | {
            name: replace(attribute, write=guarded(attribute.write))
            for name, attribute in attributes.items()
            if attribute.write and name not in _WRITABLE_ASLEEP
        }

    def _lo(self, side: Side) -> Attributes:
        state, (low, high) = self._state, self._tuning_hz

        def tune(text: str) -> None:
            asked = whole(low, high)(text)
            side.lo_hz = asked - asked % _LO_STEP_HZ
            for receiver, gain_db in enumerate(state.rx.gains_db):
                state.set_rx_gain(receiver, gain_db)
            if side is state.tx and state.calib_mode == "auto" and not state.tx_is_calibrated:
                state.calibrate_tx()

        return {
            "frequency": Attribute(lambda: side.lo_hz, tune),
            "frequency_available": fixed(f"[{low} 1 {high}]"),
            "powerdown": stored(side, "powerdown", flag),
        }

    def _baseband(self, side: Side, widest_hz: int, ports: tuple[str, ...]) -> Attributes:
        def set_bandwidth(text: str) -> None:
            before = side.bandwidth_hz
            side.bandwidth_hz = min(max(whole(0, 1e10)(text), 200_000), widest_hz)
            if side.bandwidth_hz != before:
                self._recalibrate()

        locked_port = stored(side, "port", choice((side.port,)))
        return _menu("rf_port_select", locked_port, ports) | shared(
            {
                "filter_fir_en": self._fir,
                "rf_bandwidth": Attribute(lambda: side.bandwidth_hz, set_bandwidth),
                "rf_bandwidth_available": fixed(f"[200000 1 {widest_hz}]"),
                "sampling_frequency": Attribute(lambda: self._state.rate_hz, self._set_rate),
                "sampling_frequency_available": Attribute(
                    lambda: f"[{self._slowest_hz()} 1 {FASTEST_HZ}]"
                ),
            }
        )

    def _receiver(self, index: int) -> Attributes:
        state = self._state

        def set_mode(text: str) -> None:
            state.gain_modes[index] = choice(_GAIN_MODES)(text)

        def set_gain(text: str) -> None:
            if state.gain_modes[index] == "manual":
                state.set_rx_gain(index, number(text, *state.rx_gain_range_db))

        mode = Attribute(lambda: state.gain_modes[index], set_mode)
        tracking = {
            "bb_dc_offset_tracking_en": stored(state, "dc_tracking", flag),
            "rf_dc_offset_tracking_en": stored(state, "rf_dc_tracking", flag),
            "quadrature_tracking_en": stored(state, "quadrature_tracking", flag),
        }
        return {
            **self._baseband(state.rx, 56_000_000, _RX_PORTS),
            **_menu("gain_control_mode", mode, _GAIN_MODES),
            **shared(tracking),
            "hardwaregain": Attribute(lambda: f"{state.rx.gains_db[index]:.6f} dB", set_gain),
            "hardwaregain_available": Attribute(
                lambda: "[{} 1 {}]".format(*state.rx_gain_range_db)
            ),
            # As on the device: in steps of 0.25 dB, and larger for a weaker signal.
            "rssi": Attribute(lambda: f"{max(round(-4 * self._input_dbm(index)), 0) / 4:.2f} dB"),
        }

    def _transmitter(self, index: int) -> Attributes:
        gains_db = self._state.tx.gains_db

        def set_gain(text: str) -> None:
            gains_db[index] = int(number(text, -89.75, 0) * 4) / 4

        return self._baseband(self._state.tx, 40_000_000, _TX_PORTS) | {
            "hardwaregain": Attribute(lambda: f"{gains_db[index]:.6f} dB", set_gain),
            "hardwaregain_available": fixed("[-89.750000 0.250000 0.000000]"),
            "rssi": fixed("0.00 dB"),
        }

    def _calib_mode(self) -> str:
        """The driver adds the phase that the last calibration found."""
        return self._state.calib_mode.replace("manual_tx_quad", "manual_tx_quad 21")

    def _set_calib_mode(self, text: str) -> None:
        if text in _CALIB_MODES:
            self._state.calib_mode = text
        elif text.startswith("tx_quad"):
            self._state.calibrate_tx()

    def _recalibrate(self) -> None:
        """For a new rate or bandwidth. The driver powers a powered-down LO for the while."""
        if self._state.calib_mode != "manual_tx_quad":
            self._state.calibrate_tx()

    def _slowest_hz(self) -> int:
        return _SLOWEST_HZ // (self._state.fir_factor if self._state.fir_enabled else 1)

    def _set_rate(self, text: str) -> None:
        self._state.rate_hz = truncated(self._slowest_hz(), FASTEST_HZ)(text)
        self._recalibrate()

    def _enable_fir(self, text: str) -> None:
        enable = flag(text)
        if not (self._state.fir_taps if enable else self._state.rate_hz >= _SLOWEST_HZ):
            raise Refusal
        self._state.fir_enabled = enable

    def _load_fir(self, text: str) -> None:
        factor = re.search(r"\bDEC ([124])\b", text)
        taps = len(re.findall(r"^-?\d+(?:, ?-?\d+)?\r?$", text, re.MULTILINE))
        if not factor or taps not in range(16, 129, 16):
            raise Refusal
        self._state.fir_taps, self._state.fir_factor = taps, int(factor[1])

    def _fir_summary(self) -> str:
        size = f"{self._state.fir_taps},{self._state.fir_factor}"
        return f"FIR Rx: {size} Tx: {size}"

    def _path_rates(self, converter: str, side: str) -> str:
        rate = self._state.rate_hz
        filtered = rate * (self._state.fir_factor if self._state.fir_enabled else 1)
        return (
            f"BBPLL:{32 * filtered} {converter}:{4 * filtered} {side}2:{4 * filtered} "
            f"{side}1:{2 * filtered} {side}F:{filtered} {side}XSAMP:{rate}"
        )

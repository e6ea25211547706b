"""A Pluto's three IIO devices, with the range checks and side effects of their Linux drivers."""

import errno
import re
from collections.abc import Callable

from sim_backend.virtual_pluto.iio_tree import (
    Attribute,
    Attributes,
    Channel,
    Device,
    Refusal,
    choice,
    fixed,
    number,
)
from sim_backend.virtual_pluto.registers import STATUS_REGISTER, Registers, Side, Tone

TX_NAME, RX_NAME = "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"

_SLOWEST_HZ, _FASTEST_HZ = 2_083_333, 61_440_000
_GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
_ENSM_MODES = ("sleep", "wait", "alert", "fdd")
_TONE_NAMES = ("TX1_I_F1", "TX1_I_F2", "TX1_Q_F1", "TX1_Q_F2")


def _field(owner: object, name: str, parse: Callable[[str], object], form: str = "{}") -> Attribute:
    return Attribute(
        lambda: form.format(getattr(owner, name)), lambda text: setattr(owner, name, parse(text))
    )


def _whole(low: float, high: float) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"-?[0-9]{1,12}", text):
            raise Refusal
        return int(number(text, low, high))

    return parse


def _menu(owner: object, field: str, name: str, allowed: tuple[str, ...]) -> Attributes:
    return {
        name: _field(owner, field, lambda text: choice(text, allowed)),
        f"{name}_available": fixed(" ".join(allowed)),
    }


class _Transceiver:
    def __init__(self, state: Registers, ad9364: bool) -> None:
        self._state = state
        self._tuning_hz = (70_000_000, 6_000_000_000) if ad9364 else (325_000_000, 3_800_000_000)
        self._fir = Attribute(lambda: state.fir_enabled, self._enable_fir)

    def device(self) -> Device:
        state = self._state
        channels = [
            Channel("altvoltage0", True, self._lo(state.rx), "RX_LO"),
            Channel("altvoltage1", True, self._lo(state.tx), "TX_LO"),
            Channel("voltage0", False, self._receiver()),
            Channel("voltage0", True, self._transmitter()),
            Channel("out", False, {"voltage_filter_fir_en": self._fir}),
            Channel("temp0", False, {"input": fixed(35_000)}),
        ]
        attributes = _menu(state, "ensm_mode", "ensm_mode", _ENSM_MODES) | {
            "filter_fir_config": Attribute(self._fir_summary, self._load_fir),
            "rx_path_rates": Attribute(lambda: self._path_rates("ADC", "R")),
            "tx_path_rates": Attribute(lambda: self._path_rates("DAC", "T")),
            "xo_correction": fixed(40_000_000),
        }
        debug = {"loopback": _field(state, "loopback", _whole(0, 2))}
        return Device("iio:device0", "ad9361-phy", channels, attributes, debug)

    def _lo(self, side: Side) -> Attributes:
        low, high = self._tuning_hz

        def tune(text: str) -> None:
            asked = _whole(low, high)(text)
            side.lo_hz = asked - asked % 7  # a fractional synthesiser misses by a few hertz
            self._state.set_rx_gain(self._state.rx.gain_db)

        return {
            "frequency": Attribute(lambda: side.lo_hz, tune),
            "frequency_available": fixed(f"[{low} 1 {high}]"),
            "powerdown": _field(side, "powerdown", _whole(0, 1)),
        }

    def _baseband(self, side: Side, widest_hz: int, ports: tuple[str, ...]) -> Attributes:
        def set_bandwidth(text: str) -> None:
            self._calibrate()
            side.bandwidth_hz = min(max(_whole(0, 1e10)(text), 200_000), widest_hz)

        return _menu(side, "port", "rf_port_select", ports) | {
            "filter_fir_en": self._fir,
            "rf_bandwidth": Attribute(lambda: side.bandwidth_hz, set_bandwidth),
            "rf_bandwidth_available": fixed(f"[200000 1 {widest_hz}]"),
            "sampling_frequency": Attribute(lambda: self._state.rate_hz, self._set_rate),
            "sampling_frequency_available": Attribute(
                lambda: f"[{self._slowest_hz()} 1 {_FASTEST_HZ}]"
            ),
        }

    def _receiver(self) -> Attributes:
        state = self._state

        def set_gain(text: str) -> None:
            if state.gain_mode == "manual":
                state.set_rx_gain(number(text, *state.rx_gain_range_db))

        return {
            **self._baseband(state.rx, 56_000_000, ("A_BALANCED", "B_BALANCED", "C_BALANCED")),
            **_menu(state, "gain_mode", "gain_control_mode", _GAIN_MODES),
            "hardwaregain": Attribute(lambda: f"{state.rx.gain_db:.6f} dB", set_gain),
            "hardwaregain_available": Attribute(
                lambda: "[{} 1 {}]".format(*state.rx_gain_range_db)
            ),
            "bb_dc_offset_tracking_en": _field(state, "dc_tracking", _whole(0, 1)),
            "rf_dc_offset_tracking_en": _field(state, "rf_dc_tracking", _whole(0, 1)),
            "quadrature_tracking_en": _field(state, "quadrature_tracking", _whole(0, 1)),
        }

    def _transmitter(self) -> Attributes:
        def in_steps(text: str) -> float:
            return int(number(text, -89.75, 0) * 4) / 4

        return self._baseband(self._state.tx, 40_000_000, ("A", "B")) | {
            "hardwaregain": _field(self._state.tx, "gain_db", in_steps, "{:.6f} dB"),
            "hardwaregain_available": fixed("[-89.750000 0.250000 0.000000]"),
        }

    def _calibrate(self) -> None:
        """A new rate or bandwidth reruns the transmitter's calibration, which needs its LO."""
        if self._state.tx.powerdown:
            raise Refusal(errno.EFAULT)

    def _slowest_hz(self) -> int:
        return _SLOWEST_HZ // (self._state.fir_factor if self._state.fir_enabled else 1)

    def _set_rate(self, text: str) -> None:
        self._calibrate()
        self._state.rate_hz = _whole(self._slowest_hz(), _FASTEST_HZ)(text)

    def _enable_fir(self, text: str) -> None:
        enable = _whole(0, 1)(text)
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


def _register_access(side: Side) -> Attribute:
    """One number selects a register to read. Two write one, and a written status bit clears."""

    def write(text: str) -> None:
        try:
            address, *value = (int(word, 0) for word in text.split())
        except ValueError:
            raise Refusal from None
        side.register_address = address
        if value and address == STATUS_REGISTER:
            side.status &= ~value[0]

    return Attribute(lambda: hex(side.status * (side.register_address == STATUS_REGISTER)), write)


def _core(state: Registers, side: Side, id: str, name: str, scan_format: str) -> Device:
    def set_rate(text: str) -> None:
        factor = round(state.rate_hz / _whole(1, _FASTEST_HZ)(text))
        side.fpga_factor = int(choice(str(factor), ("1", "8")))

    rates = {
        "sampling_frequency": Attribute(lambda: state.rate_hz // side.fpga_factor, set_rate),
        "sampling_frequency_available": Attribute(lambda: f"{state.rate_hz} {state.rate_hz // 8} "),
    }
    return Device(
        id,
        name,
        [Channel(f"voltage{n}", side is state.tx, rates, "", scan_format) for n in range(2)],
        debug={"direct_reg_access": _register_access(side)},
        buffer={"length_align_bytes": fixed(8), "watermark": fixed(2048)},
    )


def _tone(state: Registers, tone: Tone) -> Attributes:
    def enable(text: str) -> None:
        state.dds_enabled = _whole(0, 1)(text)
        state.dac_source = "dds" if state.dds_enabled else "zero"

    return {
        "frequency": _field(tone, "frequency_hz", lambda t: int(number(t, 0, state.rate_hz / 2))),
        "phase": _field(tone, "phase_millidegrees", lambda text: int(number(text, 0, 360_000))),
        "scale": _field(tone, "scale", lambda text: number(text, -1, 1), "{:.6f}"),
        "raw": Attribute(lambda: state.dds_enabled, enable),
        "sampling_frequency": Attribute(lambda: state.rate_hz),
    }


def pluto_devices(state: Registers, ad9364: bool) -> list[Device]:
    dac = _core(state, state.tx, "iio:device2", TX_NAME, "le:S16/16>>0")
    for index, (name, tone) in enumerate(zip(_TONE_NAMES, state.tones, strict=True)):
        dac.channels.append(Channel(f"altvoltage{index}", True, _tone(state, tone), name))
    adc = _core(state, state.rx, "iio:device3", RX_NAME, "le:S12/16>>0")
    return [_Transceiver(state, ad9364).device(), dac, adc]

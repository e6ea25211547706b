"""A Pluto's two streaming devices: the FPGA's cores before the DACs and after the ADCs."""

from sim_backend.virtual_pluto.iio_tree import (
    Attribute,
    Attributes,
    Channel,
    Device,
    Refusal,
    fixed,
    flag,
    number,
    shared,
    stored,
    truncated,
)
from sim_backend.virtual_pluto.registers import STATUS_REGISTER, Registers, Side, Tone
from sim_backend.virtual_pluto.transceiver import FASTEST_HZ

TX_NAME, RX_NAME = "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"

_TONE_NAMES = ("I_F1", "I_F2", "Q_F1", "Q_F2")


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
        factor = round(state.rate_hz / truncated(1, FASTEST_HZ)(text))
        if factor not in (1, 8):
            raise Refusal
        side.fpga_factor = factor

    rates = {
        "sampling_frequency": Attribute(lambda: state.rate_hz // side.fpga_factor, set_rate),
        "sampling_frequency_available": Attribute(lambda: f"{state.rate_hz} {state.rate_hz // 8} "),
    }
    channels = [
        Channel(f"voltage{index}", side is state.tx, shared(rates), "", scan_format)
        for index in range(2 * state.channels)
    ]
    return Device(
        id,
        name,
        channels,
        debug={"direct_reg_access": _register_access(side)},
        buffer={"length_align_bytes": fixed(8), "watermark": fixed(2048)},
    )


def _tone(state: Registers, tone: Tone) -> Attributes:
    def enable(text: str) -> None:
        state.dds_enabled = flag(text)
        state.dac_source = "dds" if state.dds_enabled else "zero"

    return {
        "frequency": stored(tone, "frequency_hz", lambda t: truncated(0, state.rate_hz / 2)(t)),
        "phase": stored(tone, "phase_millidegrees", truncated(0, 360_000)),
        "scale": stored(tone, "scale", lambda text: number(text, -1, 1), "{:.6f}"),
        "raw": Attribute(lambda: state.dds_enabled, enable),
        **shared({"sampling_frequency": Attribute(lambda: state.rate_hz)}),
    }


def fpga_cores(state: Registers) -> list[Device]:
    dac = _core(state, state.tx, "iio:device2", TX_NAME, "le:S16/16>>0")
    for index, tone in enumerate(state.tones):
        name = f"TX{index // 4 + 1}_{_TONE_NAMES[index % 4]}"
        dac.channels.append(Channel(f"altvoltage{index}", True, _tone(state, tone), name))
    return [dac, _core(state, state.rx, "iio:device3", RX_NAME, "le:S12/16>>0")]

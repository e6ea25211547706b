"""The settings of a Pluto's transceiver and FPGA, as it powers up."""

from dataclasses import dataclass, field
from typing import Literal

STATUS_REGISTER = 0x80000088
RX_OVERFLOW, TX_UNDERFLOW = 4, 1


@dataclass
class Tone:
    """One of the four DDS generators: two on I, then two on Q."""

    phase_millidegrees: int
    frequency_hz: int = 9_279_985
    scale: float = 0.0


@dataclass
class Side:
    """What the transmitter and the receiver each have."""

    lo_hz: int
    gain_db: float
    port: str
    powerdown: int = 0
    bandwidth_hz: int = 18_000_000
    fpga_factor: int = 1
    kernel_buffers: int = 4
    status: int = 0
    register_address: int = 0


@dataclass
class Registers:
    tx: Side = field(default_factory=lambda: Side(2_450_000_000, -10.0, "A"))
    rx: Side = field(default_factory=lambda: Side(2_400_000_000, 71.0, "A_BALANCED"))
    rate_hz: int = 30_720_000
    fir_taps: int = 0
    fir_factor: int = 0
    fir_enabled: int = 0
    gain_mode: str = "slow_attack"
    ensm_mode: str = "fdd"
    dc_tracking: int = 1
    rf_dc_tracking: int = 1
    quadrature_tracking: int = 1
    loopback: int = 0
    dds_enabled: int = 1
    dac_source: Literal["dds", "zero", "dma"] = "dds"
    tones: list[Tone] = field(default_factory=lambda: [Tone(p) for p in (90_000, 90_000, 0, 0)])

    @property
    def clock_hz(self) -> float:
        """Samples a second, as the host gets them."""
        return self.rate_hz / self.rx.fpga_factor

    @property
    def rx_gain_range_db(self) -> tuple[int, int]:
        """The transceiver has a gain table for each of three bands."""
        if self.rx.lo_hz <= 1_300_000_000:
            return -1, 73
        return (-3, 71) if self.rx.lo_hz <= 4_000_000_000 else (-10, 62)

    def set_rx_gain(self, gain_db: float) -> None:
        low, high = self.rx_gain_range_db
        self.rx.gain_db = min(max(int(gain_db), low), high)

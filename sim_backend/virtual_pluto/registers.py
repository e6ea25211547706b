"""The settings of a Pluto's transceiver and FPGA, as it powers up."""

from dataclasses import dataclass
from typing import Literal

from sim_backend.virtual_pluto.bench import Bench

STATUS_REGISTER = 0x80000088
RX_OVERFLOW, TX_UNDERFLOW = 4, 1

_CALIBRATION_REACH_HZ = 100_000_000


@dataclass
class Tone:
    """One of a transmitter's four DDS generators: two on I, then two on Q."""

    phase_millidegrees: int
    frequency_hz: int = 9_279_985
    scale: float = 0.0


@dataclass
class Side:
    """What the transmitters and the receivers each have."""

    lo_hz: int
    gains_db: list[float]
    """One for each channel. They share everything else."""
    port: str
    powerdown: int = 0
    bandwidth_hz: int = 18_000_000
    fpga_factor: int = 1
    kernel_buffers: int = 4
    status: int = 0
    register_address: int = 0

    @property
    def gain_db(self) -> float:
        """Of the first channel."""
        return self.gains_db[0]


class Registers:
    def __init__(self, bench: Bench) -> None:
        self.channels, self._wired_port = bench.antennas, bench.rf_port
        self.tx = Side(2_450_000_000, [-10.0] * self.channels, bench.rf_port)
        self.rx = Side(2_399_999_994, [71.0] * self.channels, f"{bench.rf_port}_BALANCED")
        self.rate_hz = 30_720_000
        self.fir_taps = self.fir_factor = self.fir_enabled = 0
        self.rate_governor = "nominal"
        self.gain_modes = ["slow_attack"] * self.channels
        self.ensm_mode = "sleep" if bench.asleep else "fdd"
        self.calib_mode: str = bench.calib_mode
        self.tx_calibrated_hz = self.tx.lo_hz
        self.tx_calibrations = 0
        """Each one sends a test tone on a real board, even with the LO powered down."""
        self.dc_tracking = self.rf_dc_tracking = self.quadrature_tracking = 1
        self.loopback = 0
        self.dds_enabled = 1
        self.dac_source: Literal["dds", "zero", "dma"] = "dds"
        self.tones = [Tone(phase) for phase in (90_000, 90_000, 0, 0) * self.channels]

    @property
    def clock_hz(self) -> float:
        """Samples per second, as the host gets them."""
        return self.rate_hz / self.rx.fpga_factor

    @property
    def is_sending(self) -> bool:
        return self._is_live(self.tx)

    @property
    def is_receiving(self) -> bool:
        return self._is_live(self.rx)

    def _is_live(self, side: Side) -> bool:
        return not side.powerdown and self.ensm_mode == "fdd" and side.port[0] == self._wired_port

    @property
    def tx_is_calibrated(self) -> bool:
        return abs(self.tx.lo_hz - self.tx_calibrated_hz) <= _CALIBRATION_REACH_HZ

    def calibrate_tx(self) -> None:
        self.tx_calibrated_hz = self.tx.lo_hz
        self.tx_calibrations += 1

    @property
    def rx_gain_range_db(self) -> tuple[int, int]:
        """The transceiver has a gain table for each of three bands."""
        if self.rx.lo_hz <= 1_300_000_000:
            return -1, 73
        return (-3, 71) if self.rx.lo_hz <= 4_000_000_000 else (-10, 62)

    def set_rx_gain(self, receiver: int, gain_db: float) -> None:
        low, high = self.rx_gain_range_db
        self.rx.gains_db[receiver] = min(max(int(gain_db), low), high)

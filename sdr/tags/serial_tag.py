"""The physical tag: a Raspberry Pi Pico that plays the chips that it is sent."""

import math
import time
from collections import deque

import numpy as np

from sdr.framing.frame_coding import chip_count, chip_samples
from sdr.framing.modulator import tag_chips
from sdr.incumbent import Incumbent
from sdr.phy import Phy
from sdr.radio import Capture, Order, Radio, SlotRequest
from sdr.samples import Bits, Samples
from sdr.tags.interface import TagInfo, TagReport
from sdr.tags.serial_link import PROTOCOL_VERSION, Refused, TagLink
from sdr.tags.settings import TagSettings

SHORTEST_CHIP_SECONDS = 1e-6
LONGEST_CHIP_SECONDS = 0.0125
"""Both follow from the range of the PIO's clock divider."""
SHIFTS_HZ = 1_000, 5_000_000
UPDATE_FIRMWARE = "run `ambitag firmware pico`, and copy the files to the Pico as it says"

_SENSE = 2
_PEAK_SEARCH_SAMPLES = 1 << 19
_TICKS_PERIOD = 1 << 30
_LONGEST_TICK_SECONDS = 1.0002e-6
_CLOCK_MEMORY_SECONDS = 5.0
_LOUDEST_RMS, _LOUDEST_PEAK = 0.5, 0.9


def air_samples(phy: Phy, settings: TagSettings) -> int:
    return phy.slot_samples + round(settings.guard_seconds * phy.sample_rate_hz)


def check_chips(phy: Phy) -> None:
    """Raise ValueError unless the Pico can play this PHY's chips."""
    for active, key in ((False, "samples_per_chip"), (True, "active_samples_per_chip")):
        seconds = chip_samples(phy, active) / phy.sample_rate_hz
        if not SHORTEST_CHIP_SECONDS <= seconds <= LONGEST_CHIP_SECONDS:
            raise ValueError(
                f"the tag cannot play chips of {seconds:.3g} s: set phy.{key} for "
                f"{SHORTEST_CHIP_SECONDS:g} to {LONGEST_CHIP_SECONDS:g} s"
            )
    if phy.shift_hz and not SHIFTS_HZ[0] <= phy.shift_hz <= SHIFTS_HZ[1]:
        raise ValueError(
            f"the tag cannot shift by {phy.shift_hz:,.0f} Hz: set phy.shift_hz from "
            f"{SHIFTS_HZ[0]:,} to {SHIFTS_HZ[1]:,}"
        )


def incumbent_level(incumbent: Incumbent) -> float:
    """The RMS, in full-scale units, at which the incumbent has room for its peaks."""
    waveform = incumbent.segment(0, _PEAK_SEARCH_SAMPLES)
    return min(_LOUDEST_RMS, _LOUDEST_PEAK / max(float(np.abs(waveform).max()), 1.0))


def _chip_fields(chips: Bits, chip_ns: int) -> str:
    return f"{chip_ns}:{len(chips)}:{np.packbits(chips, bitorder='little').tobytes().hex()}"


class SerialTag:
    """`level` is the incumbent's RMS. A harvest must yield `harvest_units` of `unit_uj` each.

    A radio that only receives needs no `level`, and calls `load` in place of `prepare`.
    """

    def __init__(
        self,
        port: str,
        settings: TagSettings,
        phy: Phy,
        *,
        simulated_radio: Radio,
        level: float = 0.0,
        unit_uj: float,
        harvest_units: int,
        battery_units: int,
        may_transmit: bool = True,
    ) -> None:
        self.simulated_radio = simulated_radio
        self.unit_uj = unit_uj
        self.air_samples = air_samples(phy, settings)
        self.react_seconds = settings.guard_seconds
        # A measured store keeps what a try did to it, so that slot cannot be played again.
        self.tries = settings.tries if settings.store_farads is None else 1
        self.detector_volts = 0.0
        """As it was last read."""
        self._settings, self._phy, self._level = settings, phy, np.float32(level)
        self._harvest_units, self._battery_units = harvest_units, battery_units
        self._replies: deque[tuple[float, int]] = deque(maxlen=8)
        self._request = SlotRequest(0, False)
        self._harvest_drawn = False
        self._may_transmit = may_transmit
        self._link = TagLink(port)
        try:
            self.info = self._greet(port)
        except BaseException:
            self.close()
            raise

    def _greet(self, port: str) -> TagInfo:
        words = self._link.ask("HELLO").split()
        if words[:2] != ["ambitag", str(PROTOCOL_VERSION)] or len(words) < 4:
            raise RuntimeError(
                f"the tag at {port} has firmware {' '.join(words[:2])}, and this is protocol "
                f"version {PROTOCOL_VERSION}: copy the files from `ambitag firmware` to it"
            )
        self.features = frozenset(words[4:])
        """What its firmware has beyond the first release's."""
        if self._phy.shift_hz and "shift" not in self.features:
            raise RuntimeError(
                f"the firmware of the tag at {port} is too old to shift: {UPDATE_FIRMWARE}"
            )
        wired = {
            "tag sensing": self._settings.detector_volts is not None,
            "harvest": self._settings.store_farads is not None,
            "battery": self._settings.store_farads is not None,
        }
        return TagInfo(
            kind="physical",
            modelled=tuple(name for name in wired if not wired[name]),
            measured=("tag signal", "propagation", "noise", *filter(wired.get, wired)),
            device={"tag_firmware": words[1], "tag_board": words[2], "tag_micropython": words[3]},
        )

    def prepare(self, request: SlotRequest, waveform: Samples, rng: np.random.Generator) -> Samples:
        self.load(request, rng)
        length = self.air_samples if self._is_timed(request) else self._phy.slot_samples
        return waveform[:length] * (self._level * request.incumbent_on)

    def load(self, request: SlotRequest, rng: np.random.Generator) -> None:
        """Hand over the slot's orders. Without a detector, `told_busy` chooses between them."""
        settings, self._request = self._settings, request
        threshold_mv = round(1e3 * (settings.detector_volts or 0))
        fields = (
            _SENSE if threshold_mv else int(request.told_busy),
            round(1e6 * self._phy.sensing_seconds),
            -threshold_mv if settings.detector_falls else threshold_mv,
            int(settings.store_farads is not None),
            *(self._encoded(order) for order in (request.if_idle, request.if_busy)),
        )
        self._link.send(" ".join(map(str, ("LOAD", *fields))))  # answered while the burst goes out
        modelled = settings.store_farads is None and request.if_busy.mode == "harvest"
        self._harvest_drawn = modelled and self.simulated_radio.run_slot(request, rng).harvested

    def _is_timed(self, request: SlotRequest) -> bool:
        """Whether the tag has to sense, play or measure anything while the slot is on the air."""
        senses = self._settings.detector_volts is not None
        return senses or self._seconds(request.order(request.told_busy)) > 0

    def _encoded(self, order: Order) -> str:
        if order.frame is None:
            return f"W:{round(1e6 * self._seconds(order))}"
        active = order.mode == "transmit"
        if active:
            self._check_may_transmit()
        chips, length = tag_chips(order.frame, self._phy, active)
        chip_ns = round(1e9 * length / self._phy.sample_rate_hz)
        if self._phy.shift_hz and not active:
            return f"S:{_chip_fields(chips, chip_ns)}:{round(self._phy.shift_hz)}"
        return f"{'T' if active else 'B'}:{_chip_fields(chips, chip_ns)}"

    def key_burst(self, seconds: float) -> None:
        """Key the transmitter once, and return when it is off again."""
        self._check_may_transmit()
        self._link.ask(
            f"LOAD 0 0 0 0 T:{_chip_fields(np.ones(1, np.uint8), round(1e9 * seconds))} W:0"
        )
        self._link.ask("GO", seconds)

    def _check_may_transmit(self) -> None:
        if not self._may_transmit:
            raise ValueError("the tag may not key its transmitter: add --tag-may-transmit")

    def _seconds(self, order: Order) -> float:
        """For how long an order needs the slot to be on the air."""
        phy = self._phy
        if order.frame is not None:
            chips = chip_count(len(order.frame.payload), phy)
            return chips * chip_samples(phy, order.mode == "transmit") / phy.sample_rate_hz
        measures = order.mode == "harvest" and self._settings.store_farads is not None
        return (phy.slot_seconds - phy.sensing_seconds) * measures

    def act(self) -> TagReport:
        request = self._request
        self._link.reply()
        try:
            words = self._link.ask("GO", self._phy.slot_seconds).split()
            sensed, detector_mv, before_mv, after_mv, ticks = map(int, words)
        except (Refused, ValueError):  # it has restarted since the orders were loaded
            self._link.counts["tag_restarts"] += 1
            self._replies.clear()
            return TagReport(Capture(request.told_busy, lost=True))
        done_at = self._host_time(ticks)
        self.detector_volts = detector_mv / 1e3
        order = request.order(bool(sensed))
        harvested, battery = self._harvest_drawn, None
        if self._settings.store_farads is not None:
            before, after = self._stored_units(before_mv), self._stored_units(after_mv)
            # A full store has nothing to gain, and its harvest has not failed.
            harvested = after >= min(before + self._harvest_units, self._battery_units)
            battery = max(math.floor(after), 0)
        capture = Capture(bool(sensed), harvested and order.mode == "harvest", battery)
        return TagReport(capture, done_at if self._is_timed(request) else None)

    def _host_time(self, ticks: int) -> float:
        """A time no earlier than that at which the tag's clock read `ticks`.

        Every reply comes after its ticks, so the quickest of the last few gives the closest bound.
        """
        now = time.monotonic()
        self._replies.append((now, ticks))
        return min(
            arrived_at + (ticks - then) % _TICKS_PERIOD * _LONGEST_TICK_SECONDS
            for arrived_at, then in self._replies
            if now - arrived_at < _CLOCK_MEMORY_SECONDS
        )

    def _stored_units(self, pin_millivolts: int) -> float:
        """½CV², above the voltage of an empty battery."""
        settings = self._settings
        volts = pin_millivolts / 1e3 * settings.store_divider
        joules = (settings.store_farads or 0) * (volts**2 - settings.store_empty_volts**2) / 2
        return 1e6 * joules / self.unit_uj

    def faults(self) -> dict[str, int]:
        return dict(+self._link.counts)

    def close(self) -> None:
        """The pins rest whenever no frame is playing, so there is nothing to turn off."""
        self._link.close()

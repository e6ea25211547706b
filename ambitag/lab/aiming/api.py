"""`aim`: have the tag send one known frame again and again, and read the link from it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from msgspec.structs import asdict, replace

from ambitag.lab.aiming.meter import LONGEST_SECONDS, Meter
from ambitag.lab.aiming.readings import Aim, AimReading, LiveGains
from ambitag.lab.bench import Cancelled, Tick, bench_choice, log_warning, stoppable, warn_of_keying
from ambitag.lab.gain_control import change_gains, gains_in_force
from ambitag.radios.link import FIRST_PROBE_SLOT, RadioLink, SlotReception
from ambitag.radios.random_streams import Stream, stream
from ambitag.scenarios.detector_choice import DetectorSource, with_detector
from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.toml_file import Overrides, ScenarioSource
from sdr.pluto.gain_search import UNHEARD
from sdr.radio import Order, SlotRequest

READING_SECONDS = 0.2
HISTORY_SECONDS = 60


def aim(
    scenario: ScenarioSource = None,
    *,
    radio: str = "sim",
    frequency_hz: float | None = None,
    tag: str | None = None,
    listen: bool = False,
    tag_may_transmit: bool = False,
    seconds: float | None = None,
    seed: int | None = None,
    overrides: Overrides = None,
    detector: DetectorSource = None,
    realtime: bool = True,
    on_reading: Callable[[AimReading], None] = lambda _: None,
    on_warning: Callable[[str], None] = log_warning,
    gains: LiveGains | None = None,
    stop: threading.Event | None = None,
) -> Aim:
    """Measure the backscatter link five times a second, while the tag and antennas are moved.

    The tag only reflects. A Pluto is left silent, however it ends.

    Args:
        scenario: A `Scenario`, a TOML file's path, or None for the paper's defaults.
        radio: `sim`, `ideal`, a Pluto's libiio URI, or with `listen` zmq:tcp://HOST:PORT.
        frequency_hz: The carrier, in Hz. A Pluto transmits only if it is given one.
        tag: The serial port of a physical tag. Without one, the tag is modelled.
        listen: The incumbent is somebody else's, and the radio only receives.
        tag_may_transmit: As for `run`, so that one set of arguments serves both.
        seconds: How long to measure, in seconds. Without it, until `stop` or Ctrl-C.
        seed: Of the modelled parts. Without it, the scenario's `run.seed`, or 0.
        overrides: Keys to change first, as {"model.idle": 0.2} or ["model.idle=0.2"].
        detector: A detector's name, your own function from a slot's samples to soft chip values, or
            "module:name" of one. Without it, the scenario's `phy.detector`.
        realtime: Hold a simulated radio to real time. Otherwise its seconds pass as fast as they
            can be computed.
        on_reading: Called with each `AimReading`.
        on_warning: Called with the text of each warning. By default it is logged.
        gains: A `LiveGains`, by which another thread changes a Pluto's gains.
        stop: Set it from another thread to end the measurement and have its result.

    >>> result = aim(seconds=1, realtime=False, overrides={"link.depth": 0.05, "link.snr_db": 30})
    >>> result.cause, result.frame_success, round(result.depth, 2)
    ('ok', 1.0, 0.05)
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise ValueError(f"cannot aim for {seconds:g} seconds: give a time above 0")
    chosen, own = with_detector(scenario, detector, overrides)
    loaded = ScenarioFlags(frequency_hz=frequency_hz, seed=seed).apply(chosen)
    choice = bench_choice(radio, tag, listen, tag_may_transmit, loaded)
    warn_of_keying(choice, on_warning)
    with stoppable(stop) as tick, RadioLink(choice, loaded, loaded.run.seed or 0, own) as link:
        session = _Session(link, Meter(choice, loaded, own), tick, on_reading)
        with suppress(Cancelled):
            session.start()
            for slot in count():
                if gains and (wanted := gains._take()):
                    session.change_gains(wanted, on_warning)
                session.play(slot, realtime)
                if seconds is not None and session.seconds >= seconds - 1e-9:
                    break
        return session.result()


class _Session:
    """A simulated radio's time is counted in slots, so that one seed gives one result."""

    def __init__(
        self, link: RadioLink, meter: Meter, tick: Tick, on_reading: Callable[[AimReading], None]
    ) -> None:
        self.seconds = 0.0
        self._link, self._meter, self._tick, self._on_reading = link, meter, tick, on_reading
        self._began = self._shown_at = time.monotonic()
        self._due_seconds = READING_SECONDS
        self._history: deque[AimReading] = deque(maxlen=round(HISTORY_SECONDS / READING_SECONDS))

    def start(self) -> None:
        if self._link.has_samples:
            self._link.measure_noise(self._tick)
        self._began = self._shown_at = time.monotonic()

    def play(self, slot: int, realtime: bool) -> None:
        heard = self._receive(slot)
        if not self._link.kind.paced:
            self.seconds = (slot + 1) * self._link.scenario.phy.slot_seconds
            time.sleep(max(self._began + self.seconds - time.monotonic(), 0) * realtime)
        self._advance()
        self._meter.add(self.seconds, heard, self._link.noise_power)
        self._show(realtime)

    def _receive(self, slot: int) -> SlotReception | None:
        order = Order("backscatter", self._meter.frame)
        request = SlotRequest(FIRST_PROBE_SLOT + slot, True, order, order)
        try:
            return self._link.slot(request, stream(self._link.seed, Stream.CALIBRATION, slot))
        except RuntimeError as error:
            if str(error) != UNHEARD:  # an antenna that is off for a moment must not end it
                raise
            return None

    def _advance(self) -> None:
        if self._link.kind.paced:
            self.seconds = time.monotonic() - self._began

    def _show(self, realtime: bool = True) -> None:
        now = time.monotonic()
        is_due = self.seconds >= self._due_seconds - 1e-9
        if is_due:
            self._due_seconds = max(self._due_seconds + READING_SECONDS, self.seconds)
        if is_due or (realtime and now - self._shown_at > 1.2 * READING_SECONDS):
            self._shown_at = now
            self._history.append(self._with_gains(self._meter.live_reading(self.seconds)))
            self._on_reading(self._history[-1])
        self._tick()

    def change_gains(self, wanted: dict[str, float], on_warning: Callable[[str], None]) -> None:
        def keep_showing() -> None:
            self._meter.clear()
            self._advance()
            self._show()

        try:
            change_gains(self._link, wanted, keep_showing)
        except ValueError as error:
            on_warning(str(error))

    def _with_gains(self, reading: AimReading) -> AimReading:
        tx_gain_db, rx_gain_db = gains_in_force(self._link)
        return replace(reading, tx_gain_db=tx_gain_db, rx_gain_db=rx_gain_db)

    def result(self) -> Aim:
        last = self._with_gains(self._meter.reading(self.seconds, LONGEST_SECONDS))
        return Aim(**asdict(last), history=tuple(self._history))

"""Measuring β, γ and σ by trying each action."""

from collections.abc import Callable, Iterable

from ambitag.radios.link import FIRST_PROBE_SLOT, RadioLink
from ambitag.radios.random_streams import Stream, stream
from controller.model.parameters import LINK_CHANCES, Action
from controller.model.rules import frame_units
from sdr.framing.frame import SEQUENCE_MODULUS, Frame
from sdr.radio import Order, SlotRequest


def probe_link(
    link: RadioLink,
    trials: int,
    names: Iterable[str] = LINK_CHANCES,
    tick: Callable[[], None] = lambda: None,
) -> dict[str, tuple[int, int]]:
    """(successes, trials) for each of `names`. Slots that the host lost are tried again."""
    counts = {}
    for name in names:
        successes = done = 0
        for attempt in range(2 * trials + 10):
            tick()
            success = _try_once(link, name, attempt)
            if success is not None:
                successes += success
                done += 1
            if done == trials:
                break
        else:
            raise RuntimeError("most slots are lost on the way: `ambitag doctor` finds the cause")
        counts[name] = successes, trials
    return counts


def _try_once(link: RadioLink, name: str, attempt: int) -> bool | None:
    rng = stream(link.seed, Stream.CALIBRATION, LINK_CHANCES.index(name), attempt)
    model = link.scenario.model
    active = name == "transmit_success"
    order = Order("harvest")
    if name != "harvest_success":
        packets = frame_units(model, Action.TRANSMIT if active else Action.BACKSCATTER)
        frame = Frame(
            attempt % SEQUENCE_MODULUS, rng.bytes(packets * link.scenario.phy.packet_bytes)
        )
        order = Order("transmit" if active else "backscatter", frame)
    request = SlotRequest(FIRST_PROBE_SLOT + attempt, not active, if_idle=order, if_busy=order)
    heard = link.slot(request, rng)
    if heard.capture.lost:
        return None
    return bool(heard.capture.harvested) if order.frame is None else heard.frame == order.frame

"""Measuring the model's probabilities by trying each action, and by watching the tag sense."""

from collections.abc import Callable, Iterable

import numpy as np

from ambitag.radios.link import FIRST_PROBE_SLOT, MOSTLY_LOST, RadioLink
from ambitag.radios.random_streams import Stream, stream
from controller.model.channel_fit import fit_channel
from controller.model.parameters import LINK_CHANCES, Action
from controller.model.rules import frame_units
from sdr.framing.frame import SEQUENCE_MODULUS, Frame
from sdr.radio import Order, SlotRequest

SLOTS_PER_SURVEY_TRIAL = 3
"""A survey of the channel takes so many slots for each trial that an action gets."""

_SLOTS_TO_FIND_A_STATE, _SLOTS_PER_AMBIENT_TRIAL = 3, 10


def _nothing() -> None:
    """A callback that nobody asked for."""


def probe_link(
    link: RadioLink,
    trials: int,
    names: Iterable[str] = LINK_CHANCES,
    tick: Callable[[], None] = _nothing,
    on_trial: Callable[[], None] = _nothing,
) -> dict[str, tuple[int, int]]:
    """(successes, trials) for each of `names`. Slots that the host lost are tried again.

    A listening radio has to wait for the channel that suits an action, so it may give fewer
    trials, or none. `tick` is called before each slot, and `on_trial` after each that counted.
    """
    listens, counts = link.choice.listen, {}
    for name in names:
        successes = done = 0
        for attempt in range((_SLOTS_PER_AMBIENT_TRIAL if listens else 2) * trials + 10):
            tick()
            success = _try_once(link, name, attempt)
            if success is not None:
                successes += success
                done += 1
                on_trial()
            never_suits = listens and not done and attempt >= _SLOTS_TO_FIND_A_STATE * trials
            if done == trials or never_suits:
                break
        if done < trials and not listens:
            raise RuntimeError(MOSTLY_LOST)
        counts[name] = successes, done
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
    orders = order, order
    if link.choice.listen:  # even a trial must not transmit over somebody else's signal
        orders = (order, Order()) if active else (Order(), order)
    request = SlotRequest(FIRST_PROBE_SLOT + attempt, not active, *orders)
    heard = link.slot(request, rng)
    capture = heard.capture
    acted = request.order(capture.tag_sensed_busy) is order
    if capture.lost or not acted or link.truth(request, capture) == active:
        return None
    return bool(capture.harvested) if order.frame is None else heard.frame == order.frame


def survey_channel(link: RadioLink, slots: int, tick: Callable[[], None]) -> dict[str, float]:
    """The tag's error rates where the truth is known, and a listening radio's occupancy.

    Where the truth is unknown, the occupancy is the sensed one.
    """
    truths, senses = [], []
    for number in range(slots):
        tick()
        slot = FIRST_PROBE_SLOT + number
        rng = stream(link.seed, Stream.CALIBRATION, len(LINK_CHANCES), number)
        request = SlotRequest(slot, number % 2 == 1, senses_as_busy=link.modelled_sensing(slot))
        capture = link.slot(request, rng).capture
        if not capture.lost:
            truths.append(link.truth(request, capture))
            senses.append(capture.tag_sensed_busy)
    if len(senses) < slots / 2:
        raise RuntimeError(MOSTLY_LOST)
    busy = sensed = np.array(senses, bool)
    found = {}
    if None not in truths:
        busy = np.array(truths, bool)
        found["missed_detection"] = float(np.mean(~sensed[busy])) if busy.any() else 0.0
        found["false_alarm"] = 0.0 if busy.all() else float(np.mean(sensed[~busy]))
    if link.choice.listen:
        fitted = fit_channel(link.scenario.model, busy.astype(np.uint8))
        found |= {"idle": fitted.idle, "burstiness": fitted.burstiness}
    return {name: round(value, 4) for name, value in found.items()}

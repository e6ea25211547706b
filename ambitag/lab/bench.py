"""What `doctor`, `aim` and `calibrate` share: the radio's choice, the warning, and stopping."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ambitag.radios.kind import RadioChoice
from ambitag.radios.selection import choose_radio
from ambitag.scenarios.scenario import Scenario
from ambitag.stop_signals import stop_signals
from sdr.framing.modulator import check_fits
from sdr.tags.keying_safety import KEYING_WARNING

Tick = Callable[[], None]
"""Called between slots. It raises once the work is to end, so no clean-up is cut short."""
Finding = tuple[str, str]
"""What one of `doctor`'s steps saw, and the fix if it is not as it should be."""


class Cancelled(Exception):
    """`doctor` or `calibrate` ended early because its `stop` event was set. The radio is silent."""


def log_warning(text: str) -> None:
    logging.getLogger("ambitag").warning(text)


def bench_choice(
    radio: str, tag: str | None, listen: bool, tag_may_transmit: bool, scenario: Scenario
) -> RadioChoice:
    """The radio that a user named, once the scenario's frames are known to fit."""
    choice = choose_radio(radio, tag, listen, tag_may_transmit)
    check_fits(scenario.phy, scenario.model.backscatter_units, scenario.model.transmit_units)
    return choice


def keys_a_tag(choice: RadioChoice) -> bool:
    return choice.tag_port is not None and not choice.forbids_transmitting


def warn_of_keying(choice: RadioChoice, on_warning: Callable[[str], None]) -> None:
    if keys_a_tag(choice):
        on_warning(KEYING_WARNING)


@contextmanager
def stoppable(stop: threading.Event | None) -> Iterator[Tick]:
    """A tick that raises KeyboardInterrupt after a stop signal, and Cancelled after `stop`."""
    with stop_signals() as signalled:

        def tick() -> None:
            if signalled.is_set():
                raise KeyboardInterrupt
            if stop is not None and stop.is_set():
                raise Cancelled

        yield tick

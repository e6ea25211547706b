"""What a run must measure before it can play a slot: the noise floor, and β, γ and σ for `lp`."""

from collections.abc import Callable, Iterator

from ambitag.radios.link import RadioLink
from ambitag.radios.link_probe import probe_link
from ambitag.runner.history import RunHistory
from ambitag.slot_record import Event
from ambitag.storage.conditions import NOISE_KEY, change_text
from ambitag.storage.schema import PolicyState


def missing_measurements(
    link: RadioLink, history: RunHistory, policy: PolicyState, tick: Callable[[], None]
) -> Iterator[Event]:
    """Measure whatever is not yet known. `tick` is called before each slot that this takes."""
    conditions = history.conditions
    if link.has_samples and conditions.noise_power is None:
        floor = {NOISE_KEY: link.measure_noise(tick)}
        yield Event(history.slot, "calibration", "measured the noise floor", floor)
    if policy.agent == "lp" and policy.table is None and conditions.unmeasured():
        trials = conditions.scenario.run.calibration_trials
        counts = probe_link(link, trials, conditions.unmeasured(), tick)
        found = {name: successes / tried for name, (successes, tried) in counts.items()}
        text = f"calibrated with {trials} trials each: {change_text(dict(found))}"
        yield Event(history.slot, "calibration", text, found)

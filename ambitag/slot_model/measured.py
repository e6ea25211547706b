"""The model at the probabilities that a run counted. Importing this is cheap."""

from msgspec.structs import astuple, replace

from ambitag.slot_record import Totals
from controller.model.parameters import Model


def counted_between(earlier: Totals, later: Totals) -> Totals:
    return Totals(*(b - a for a, b in zip(astuple(earlier), astuple(later), strict=True)))


def measured_model(model: Model, totals: Totals) -> Model:
    """`model` with each probability that `totals` holds a trial of.

    Where nobody knows the true channel, the sensed one stands in for it. The tag's sensing errors
    are then part of the counted rates of success, and must not be applied a second time.
    """
    counts = totals.trials() | totals.sensing_ratios()
    counted = {name: wins / trials for name, (wins, trials) in counts.items() if trials}
    if totals.unverified:
        counted |= {"missed_detection": 0.0, "false_alarm": 0.0}
    return replace(model, **counted)

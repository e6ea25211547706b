"""The channel as a tag with sensing errors sees it."""

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from controller.model.parameters import BUSY_CHANNEL, IDLE_CHANNEL, Model


def sensing_matrix(model: Model) -> NDArray[np.float64]:
    """[true channel][sensed channel] → the probability of sensing that."""
    m, f = model.missed_detection, model.false_alarm
    return np.array([[1 - f, f], [m, 1 - m]], dtype=np.float64)


def channel_shares(model: Model) -> NDArray[np.float64]:
    """[true channel][sensed channel] → the long-run share of slots."""
    return np.array([[model.idle], [1 - model.idle]]) * sensing_matrix(model)


def collision_risk(model: Model) -> float:
    """The probability that a slot that is sensed as idle is busy."""
    idle, busy = channel_shares(model)[:, IDLE_CHANNEL].tolist()
    return busy / (idle + busy) if busy else 0.0


def hides_channel(model: Model) -> bool:
    """Whether earlier slots say more of the true channel than the sensed state does."""
    return model.has_sensing_errors and model.burstiness > 0


def as_sensed(model: Model) -> Model:
    """The model without sensing errors in which a tag meets the same probabilities.

    It is exact on a memoryless channel. On a bursty one it is the Markov channel with the idle
    share and the lag-1 correlation of what the tag senses.
    """
    if not model.has_sensing_errors:
        return model
    shares = channel_shares(model)
    idle, busy = shares.sum(axis=0).tolist()
    truly_busy = float(shares[BUSY_CHANNEL, BUSY_CHANNEL]) / busy if busy else 1.0
    covariance = (
        model.idle * (1 - model.idle) * (1 - model.missed_detection - model.false_alarm) ** 2
    )
    return replace(
        model,
        idle=min(idle, 1.0),
        burstiness=model.burstiness * min(covariance / (idle * busy), 1.0) if covariance else 0.0,
        transmit_success=model.transmit_success * (1 - collision_risk(model)),
        harvest_success=model.harvest_success * truly_busy,
        backscatter_success=model.backscatter_success * truly_busy,
        missed_detection=0.0,
        false_alarm=0.0,
    )

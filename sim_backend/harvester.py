"""The tag's rectifier."""

import numpy as np

from sim_backend.settings import Harvester


def harvested_uj(harvester: Harvester, incident_dbm: float, seconds: float) -> float:
    """The energy won from a steady input. The curve is linear in dBm, and flat past its ends."""
    if incident_dbm < harvester.sensitivity_dbm:
        return 0.0
    efficiency = np.interp(incident_dbm, harvester.curve_dbm, harvester.curve_efficiency)
    return float(efficiency) * 10 ** (incident_dbm / 10) * seconds * 1e3


def harvest_succeeds(harvester: Harvester, incident_dbm: float, seconds: float, units: int) -> bool:
    """The model's harvest is all or nothing: less than `units` is lost, and so is more."""
    return harvested_uj(harvester, incident_dbm, seconds) >= units * harvester.unit_uj

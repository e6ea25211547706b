"""A software-defined-radio testbed for RF-powered ambient backscatter.

The names here are the public API. Each is imported when it is first used, which keeps the
command line quick to start.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "ambitag.calibration": ("Calibration", "calibrate"),
    "ambitag.decode_results": ("Burst", "Decoding"),
    "ambitag.decoding": ("decode",),
    "ambitag.diagnosis": ("Diagnosis", "doctor"),
    "ambitag.error_rates": ("ErrorRate", "ber", "ber_curve"),
    "ambitag.exporting": ("export_csv", "export_firmware_table", "export_policy"),
    "ambitag.firmware_files": ("export_tag_firmware",),
    "ambitag.iq_recording": ("recheck",),
    "ambitag.monitor": ("Monitor", "Remote"),
    "ambitag.reports.report": ("Report", "report"),
    "ambitag.reproduction.paper": ("Reproduction", "paper"),
    "ambitag.running": ("run",),
    "ambitag.scenario": ("Scenario",),
    "ambitag.scenario_file": ("load_scenario",),
    "ambitag.simulation": ("Simulation", "simulate"),
    "ambitag.solving": ("Solution", "solve"),
    "ambitag.stored_run": ("StoredRun", "open_run"),
    "ambitag.summary": ("Summary", "summarize"),
    "ambitag.sweeps.sweep": ("sweep",),
    "ambitag.sweeps.table": ("Sweep",),
    "controller.learners.exact_gradient": ("exact_gradient", "idealised_ascent"),
    "controller.model.parameters": ("Action", "Outcome"),
    "controller.policies.user_policy": ("Policy", "allowed_actions"),
    "sim_backend.virtual_pluto.server": ("VirtualPluto",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ambitag' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

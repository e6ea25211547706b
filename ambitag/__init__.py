"""A software-defined-radio testbed for RF-powered ambient backscatter.

The names here are the public API. Each is imported when it is first used, which keeps the
command line quick to start.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_MODULES = {
    "ambitag.lab.calibration": ("Calibration", "calibrate"),
    "ambitag.decoder.results": ("Burst", "Decoding"),
    "ambitag.decoder.api": ("decode",),
    "ambitag.lab.doctor": ("Diagnosis", "doctor"),
    "ambitag.error_rates.measurement": ("ErrorRate", "ber", "ber_curve"),
    "ambitag.storage.export": ("export_csv", "export_firmware_table", "export_policy"),
    "sdr.tags.firmware_files": ("export_tag_firmware",),
    "ambitag.storage.iq_recording": ("recheck",),
    "ambitag.telemetry.client": ("Monitor", "Remote"),
    "ambitag.reports.report": ("Report", "report"),
    "ambitag.reproduction.paper": ("Reproduction", "paper"),
    "ambitag.runner.api": ("run",),
    "ambitag.scenarios.scenario": ("Scenario",),
    "ambitag.scenarios.toml_file": ("load_scenario",),
    "ambitag.slot_model.simulation": ("Simulation", "simulate"),
    "ambitag.slot_model.solving": ("Solution", "solve"),
    "ambitag.storage.reader": ("StoredRun", "open_run"),
    "ambitag.storage.summary": ("Summary", "summarize"),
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

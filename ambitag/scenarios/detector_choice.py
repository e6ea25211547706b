"""What a user's `--detector` or `detector=` stands for. Nothing else may make us import code."""

import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.scenario import Scenario
from ambitag.scenarios.toml_file import Overrides, ScenarioSource
from sdr.receiver.detectors.own import DetectorFunction, OwnDetector
from sdr.receiver.detectors.table import OWN_DETECTOR, find_detector

DetectorSource = str | DetectorFunction | OwnDetector | None


class DetectorChoice(NamedTuple):
    name: str | None
    """For `phy.detector`. None leaves it to the scenario."""
    own: OwnDetector | None = None


def choose_detector(given: DetectorSource) -> DetectorChoice:
    """From one of our names, a function, or text such as `module:name` or `file.py:name`."""
    if given is None or (isinstance(given, str) and ":" not in given):
        return DetectorChoice(given or None)
    if isinstance(given, str):
        given = _load(given.strip())
    own = given if isinstance(given, OwnDetector) else OwnDetector(given)
    return DetectorChoice(OWN_DETECTOR, own)


def with_detector(
    source: ScenarioSource, given: DetectorSource, overrides: Overrides = None
) -> tuple[Scenario, OwnDetector | None]:
    """The scenario with that detector, and the user's own if it is one."""
    name, own = choose_detector(given)
    scenario = ScenarioFlags(detector=name).apply(source, overrides)
    find_detector(scenario.phy.detector, own)
    return scenario, own


def _load(text: str) -> OwnDetector:
    place, _, name = text.rpartition(":")
    if not (place and name.isidentifier()):
        raise ValueError(f"cannot read the detector {text!r}: write MODULE:NAME or FILE.py:NAME")
    try:
        module = _import_file(Path(place)) if place.endswith(".py") else _import_module(place)
    except Exception as error:  # the user's module may raise anything
        raise ValueError(
            f"cannot load the detector {text} ({type(error).__name__}: {error}): check that "
            f"{place} is in this folder or installed, and that it imports"
        ) from error
    if not hasattr(module, name):
        raise ValueError(f"{module.__file__ or place} has no {name}: name its detector function")
    return OwnDetector(getattr(module, name), f"{module.__name__}:{name}")


def _import_module(name: str) -> ModuleType:
    # Last, so that a user's controller.py or sdr.py cannot take the place of our packages.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return import_module(name)


def _import_file(path: Path) -> ModuleType:
    path = path.expanduser().resolve()
    spec = spec_from_file_location(path.stem, path)
    assert spec is not None and spec.loader is not None
    module = module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)  # dataclasses look their module up there
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec.loader.exec_module(module)
    return module

"""What recording programs write into a file's name: its format, sample rate and frequency."""

import re
from dataclasses import dataclass

from sdr.recordings.sample_format import SampleFormat

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NUMBER = r"(\d+(?:\.\d+)?)"
_START, _END = r"(?:^|(?<=[_ -]))", r"(?=[_. -]|$)"
_GQRX = re.compile(r"_(\d+)_(\d+)_fc\.raw$", re.IGNORECASE)
# Universal Radio Hacker writes a decimal point as an underscore: -433_92MHz-2_048MSps
_URH = re.compile(r"-(\d+(?:[_.,]\d+)?)([KMG]?)Hz-(\d+(?:[_.,]\d+)?)([KMG]?)Sps", re.IGNORECASE)
_RATES = (
    re.compile(rf"{_START}{_NUMBER}([kMG]?)sps{_END}", re.IGNORECASE),
    re.compile(rf"_{_NUMBER}(k)(?=[_.])"),  # rtl_433: g001_433.92M_250k.cu8
)
_FREQUENCIES = (
    re.compile(rf"{_START}{_NUMBER}([kMG]?)Hz{_END}", re.IGNORECASE),
    re.compile(rf"_{_NUMBER}(M)(?=_{_NUMBER}(?:k|[kM]?sps)[_.])"),
)


@dataclass(frozen=True)
class NameFacts:
    format: SampleFormat | None
    sample_rate_hz: float | None
    frequency_hz: float | None


def read_name(name: str) -> NameFacts:
    if match := _GQRX.search(name):
        return NameFacts(SampleFormat.named("cf32"), _value(match[2]), _value(match[1]))
    sample_format = SampleFormat.named(name.rpartition(".")[2]) if "." in name else None
    if match := _URH.search(name):
        return NameFacts(sample_format, _value(match[3], match[4]), _value(match[1], match[2]))
    return NameFacts(sample_format, _first(_RATES, name), _first(_FREQUENCIES, name))


def _first(patterns: tuple[re.Pattern[str], ...], name: str) -> float | None:
    matches = (pattern.search(name) for pattern in patterns)
    return next((_value(match[1], match[2]) for match in matches if match), None)


def _value(number: str, prefix: str = "") -> float | None:
    return round(float(re.sub("[_,]", ".", number)) * _PREFIXES[prefix.lower()], 6) or None

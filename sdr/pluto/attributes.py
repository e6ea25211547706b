"""A Pluto's channels and attributes, by libiio's names. pyadi-iio knows only a Pluto's first."""

import errno
import re
from typing import Any

from sdr.pluto.connection import Sdr, let_go

Attribute = Any
"""One of libiio's, with a `value` and a `filename`."""

DEFAULT_KERNEL_BUFFERS = 4
"""libiio's. The device keeps another count for later clients, and cannot be asked for it."""

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def transmitters(sdr: Sdr) -> list[dict[str, Attribute]]:
    return _rf_channels(sdr, output=True)


def receivers(sdr: Sdr) -> list[dict[str, Attribute]]:
    return _rf_channels(sdr, output=False)


def _rf_channels(sdr: Sdr, output: bool) -> list[dict[str, Attribute]]:
    channels = sorted(sdr._ctrl.channels, key=lambda channel: channel.id)
    return [c.attrs for c in channels if c.output == output and "hardwaregain" in c.attrs]


def lo(sdr: Sdr, transmit: bool) -> dict[str, Attribute]:
    return sdr._ctrl.find_channel(f"altvoltage{int(transmit)}", True).attrs


def dds_tones(sdr: Sdr) -> list[dict[str, Attribute]]:
    return [c.attrs for c in sdr._txdac.channels if c.id.startswith("altvoltage")]


def enable_channels(core: Sdr, count: int) -> None:
    """Choose the I and Q of the first `count` channels for the next buffer."""
    wanted = [f"voltage{index}" for index in range(2 * count)]
    for channel in core.channels:
        if channel.scan_element:
            channel.enabled = channel.id in wanted


def numbers(attribute: Attribute) -> list[float]:
    return [float(word) for word in _NUMBER.findall(attribute.value)]


def word(attribute: Attribute) -> str:
    """Its value as it would be written: without a unit, or the phase after `manual_tx_quad`."""
    return attribute.value.partition(" ")[0]


def ensure(attribute: Attribute, value: str | float, tolerance: float = 0) -> None:
    """Set an attribute unless it has this value, and read it back."""

    def holds() -> bool:
        found = word(attribute)
        return found == value if isinstance(value, str) else abs(float(found) - value) <= tolerance

    if holds():
        return
    try:
        attribute.value = str(value)
    except OSError as error:
        raise refusal(error, value) from None
    if not holds():
        raise RuntimeError(
            f"the Pluto has {attribute.filename} = {attribute.value} after {value} was set: stop "
            "any other program that uses it, and restart it"
        )


def refusal(error: OSError, value: object) -> Exception:
    """A ValueError if the device refused the value, and else `error` itself."""
    let_go(error)
    if error.errno not in (errno.EINVAL, errno.ERANGE):
        return error
    return ValueError(
        f"the Pluto refuses {value} for {error.filename} ({error.strerror}): choose another "
        "value, or restart it"
    )

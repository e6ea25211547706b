"""Reaching a Pluto through libiio, and saying why that failed."""

import errno
import queue
import re
import threading
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

Sdr = Any
"""An `adi.Pluto`."""
Result = TypeVar("Result")

ANSWER_SECONDS = 2.0
"""A Pluto that is silent for this long is frozen."""

URI_FORMS = "ip:HOST, ip:HOST:PORT or usb:BUS.DEVICE.INTERFACE (`iio_info -s` lists them)"

_DEVICES = ("ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc")
_URI = re.compile(
    r"ip:(?:[\w.-]+|\[[\w:.%]+\])(?::(?P<port>\d{1,5}))?|ip:[\da-f]*:[\da-f]*:[\w:.%]*"
    r"|usb:\d+\.\d+(?:\.\d+)?",
    re.ASCII | re.IGNORECASE,
)


def check_uri(uri: str) -> None:
    """Raise ValueError unless `uri` names one device. With less, libiio would go and look."""
    found = _URI.fullmatch(uri)
    if not found or not uri[0].islower() or not 0 < int(found["port"] or 1) < 65_536:
        raise ValueError(f"unknown radio {uri!r}: give one Pluto's URI, as {URI_FORMS}")


def load_libiio() -> tuple[Any, Any]:
    """The modules `adi` and `iio`."""
    try:
        import adi
        import iio
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise RuntimeError(
            f"libiio is missing, or does not match pylibiio ({type(error).__name__}): install "
            "libiio 0.x (`sudo apt install libiio0`, or Analog Devices' installer) and "
            "`pip install 'pylibiio<1' pyadi-iio`"
        ) from None
    return adi, iio


def within(seconds: float, call: Callable[[], Result]) -> Result:
    """`call()`, or TimeoutError. libiio's own limit does not cover connecting or closing."""
    outcome: queue.SimpleQueue[tuple[Any, Exception | None]] = queue.SimpleQueue()

    def work() -> None:
        try:
            outcome.put((call(), None))
        except Exception as error:
            outcome.put((None, let_go(error)))

    threading.Thread(target=work, daemon=True).start()
    try:
        result, error = outcome.get(timeout=seconds)
    except queue.Empty:
        raise TimeoutError(errno.ETIMEDOUT, "timed out") from None
    if error:
        raise error
    return result


def let_go(error: Exception) -> Exception:
    """Free the buffers that a traceback holds. Collected later, they could crash libiio."""
    traceback.clear_frames(error.__traceback__)
    return error


def connect(uri: str) -> Sdr:
    """Changes nothing on the device. Raises OSError if it cannot be reached."""
    check_uri(uri)
    adi, iio = load_libiio()

    def reach() -> Sdr:
        context = iio.Context(uri)  # adi would hide the cause behind "No device found"
        context.set_timeout(round(1e3 * ANSWER_SECONDS))
        if not all(context.find_device(name) for name in _DEVICES):
            raise RuntimeError(f"the device at {uri} is no Pluto: check the URI with `iio_info -s`")
        return adi.Pluto(context)

    return within(1.5 * ANSWER_SECONDS, reach)


def explain(uri: str, error: OSError) -> str:
    """The cause and the fix. Over a network, a time-out and a dead device both give EPIPE."""
    if error.errno == errno.EBUSY:
        return f"the Pluto at {uri} is busy: stop the other run or program that uses it"
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"you may not open the Pluto at {uri}: install Analog Devices' udev rules for it"
    if error.errno == errno.ENOMEM:
        return f"the Pluto at {uri} has no room for the buffers: lower phy.slot_seconds"
    if error.errno == errno.ETIMEDOUT:
        return (
            f"the Pluto at {uri} is frozen or out of reach: check the URI, then unplug it, plug "
            "it in again and wait 15 s"
        )
    return (
        f"the Pluto at {uri} is unplugged or does not answer ({error.strerror}): check the URI "
        "and the USB cable, which goes in the middle socket, and give it 15 s to start"
    )

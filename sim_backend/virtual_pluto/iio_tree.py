"""Devices, channels and attributes as libiio sees them, and their XML."""

import errno
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from xml.etree.ElementTree import Element, SubElement, tostring


class Refusal(Exception):
    """What the Linux driver would answer with a negative errno."""

    def __init__(self, number: int = errno.EINVAL) -> None:
        self.number = number


@dataclass(frozen=True)
class Attribute:
    read: Callable[[], object]
    write: Callable[[str], None] | None = None
    shared: bool = False
    """One file serves all channels of a kind, and its name has no channel number."""


Attributes = dict[str, Attribute]


@dataclass(frozen=True)
class Channel:
    id: str
    output: bool
    attributes: Attributes
    name: str = ""
    scan_format: str = ""


@dataclass(frozen=True)
class Device:
    id: str
    name: str
    channels: list[Channel]
    attributes: Attributes = field(default_factory=dict)
    debug: Attributes = field(default_factory=dict)
    buffer: Attributes = field(default_factory=dict)

    def find(self, path: list[str]) -> Attribute:
        """`path` is what follows the device in a READ command."""
        match path:
            case [name]:
                attributes = self.attributes
            case [scope, name] if scope.upper() in ("DEBUG", "BUFFER"):
                attributes = self.debug if scope.upper() == "DEBUG" else self.buffer
            case [side, channel, name] if side.upper() in ("INPUT", "OUTPUT"):
                attributes = self._channel(channel, side.upper() == "OUTPUT").attributes
            case _:
                raise Refusal
        if name not in attributes:
            raise Refusal(errno.ENOENT)
        return attributes[name]

    def _channel(self, name: str, output: bool) -> Channel:
        for channel in self.channels:
            if name in (channel.id, channel.name) and channel.output == output:
                return channel
        raise Refusal(errno.ENXIO)


def fixed(value: object) -> Attribute:
    return Attribute(lambda: value)


def number(text: str, low: float, high: float) -> float:
    try:
        value = float(text.removesuffix("dB"))
    except ValueError:
        raise Refusal from None
    if not (math.isfinite(value) and low <= value <= high):
        raise Refusal
    return value


def stored(owner: object, name: str, parse: Callable[[str], object], form: str = "{}") -> Attribute:
    return Attribute(
        lambda: form.format(getattr(owner, name)), lambda text: setattr(owner, name, parse(text))
    )


def shared(attributes: Attributes) -> Attributes:
    return {name: replace(attribute, shared=True) for name, attribute in attributes.items()}


def whole(low: float, high: float) -> Callable[[str], int]:
    """For what a driver parses itself, as digits alone."""
    return _integer(r"[-+]?[0-9]{1,12}", low, high)


def truncated(low: float, high: float) -> Callable[[str], int]:
    """For what the kernel's IIO core parses: a fraction is allowed, and an exponent is not."""
    return _integer(r"[-+]?[0-9]{1,12}(\.[0-9]*)?", low, high)


def _integer(pattern: str, low: float, high: float) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(pattern, text):
            raise Refusal
        return int(number(text.partition(".")[0], low, high))

    return parse


def flag(text: str) -> int:
    """The kernel looks at the first letters only."""
    if not (found := re.match(r"(1|y|on)|0|n|of", text, re.IGNORECASE)):
        raise Refusal
    return int(bool(found[1]))


def choice(allowed: Iterable[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in allowed:
            raise Refusal
        return text

    return parse


# libiio validates the description, so each element and its attributes must be declared.
_GRAMMAR = {
    "context": ("(device|context-attribute)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel|attribute|debug-attribute|buffer-attribute)*", "id name"),
    "channel": ("(scan-element?,attribute*)", "id name type"),
    "scan-element": ("EMPTY", "index format"),
    "attribute": ("EMPTY", "name filename"),
    "debug-attribute": ("EMPTY", "name"),
    "buffer-attribute": ("EMPTY", "name"),
}


def context_xml(description: str, about: Mapping[str, str], devices: Iterable[Device]) -> bytes:
    root = Element("context", name="network", description=description)
    for name, value in about.items():
        SubElement(root, "context-attribute", name=name, value=value)
    for device in devices:
        node = SubElement(root, "device", id=device.id, name=device.name)
        for channel in device.channels:
            _add_channel(node, channel)
        kinds = {"": device.attributes, "debug-": device.debug, "buffer-": device.buffer}
        for kind, attributes in kinds.items():
            for name in attributes:
                SubElement(node, f"{kind}attribute", name=name)
    grammar = "".join(
        f"<!ELEMENT {tag} {content}>"
        + "".join(f"<!ATTLIST {tag} {name} CDATA #IMPLIED>" for name in names.split())
        for tag, (content, names) in _GRAMMAR.items()
    )
    head = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{grammar}]>'
    return head.encode() + tostring(root)


def _add_channel(device: Element, channel: Channel) -> None:
    side = "out" if channel.output else "in"
    node = SubElement(device, "channel", id=channel.id, type=f"{side}put")
    if channel.name:
        node.set("name", channel.name)
    if channel.scan_format:
        SubElement(node, "scan-element", index=channel.id[-1], format=channel.scan_format)
    for name, attribute in channel.attributes.items():
        owner = (
            (channel.id.rstrip("0123456789"),) if attribute.shared else (channel.id, channel.name)
        )
        filename = "_".join(filter(None, (side, *owner, name)))
        SubElement(node, "attribute", name=name, filename=filename)

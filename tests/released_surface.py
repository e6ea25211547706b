"""Everything that a program can be written against, as one name a line.

At a release, `python -m tests.released_surface` adds the new names to `released_surface.txt`.
Lines are never taken out of that file.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
from pathlib import Path
from typing import get_args

import msgspec
import typer

import ambitag
from ambitag.cli.app import build_app
from ambitag.scenarios.scenario import all_keys
from ambitag.telemetry.messages import Command, CommandReply, Telemetry
from controller.messaging.messages import ControllerReply, ControllerRequest

RELEASED = Path(__file__).with_suffix(".txt")
JSON_COMMANDS = (
    "solve",
    "simulate --policy pg --slots 500 --seed 1",
    "run --policy backscatter --slots 30 --seed 1 --out run --record-iq",
    "recheck run",
    "export run --csv slots.csv",
    "decode run/iq.sigmf-meta --bit-rate 10k",
    "ber --bits 200 --seed 1",
    "ber --bits 200 --seed 1 --snr-db 20:21",
    "doctor",
    "calibrate --radio ideal --trials 5",
    "sweep --vary model.idle=0.5 --policy htt --out sweep",
)


def _arguments(name, function):
    """An argument that can be given by place keeps its place, and a new one needs a default."""
    parameters = inspect.signature(function).parameters.values()
    for place, each in enumerate(parameters):
        yield f"api {name}({each.name})" + f" at {place}" * (each.kind < each.KEYWORD_ONLY)
    needed = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    yield f"api {name} needs only ({', '.join(needed)})"


def api():
    for name in ambitag.__all__:
        value = getattr(ambitag, name)
        yield f"api {name}"
        if not inspect.isclass(value):
            yield from _arguments(name, value)
            continue
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        for member in {*dir(value), *(field.name for field in fields)} - set(dir(int)) | {
            "__init__"
        }:
            method = getattr(value, member, None)
            ours = inspect.isfunction(method) and method.__module__ != "typing"
            if not member.startswith("_"):
                yield f"api {name}.{member}"
            if ours and (member == "__init__" or not member.startswith("_")):
                yield from _arguments(f"{name}.{member}", method)


def commands():
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            if not parameter.hidden:
                yield from (f"command {name} {o}" for o in parameter.opts if o.startswith("-"))


def scenario_keys():
    for name, key in all_keys().items():
        yield f"key {name}"
        yield from (f"key {name} = {choice}" for choice in getattr(key.kind, "values", ()))


def _fields(prefix, kind):
    for field in msgspec.structs.fields(kind):
        yield f"{prefix}.{field.encode_name}"
        for inner in (field.type, *get_args(field.type)):
            if inspect.isclass(inner) and issubclass(inner, msgspec.Struct):
                yield from _fields(f"{prefix}.{field.encode_name}", inner)


def wire():
    sockets = {
        "telemetry": Telemetry,
        "control": Command | CommandReply,
        "controller": ControllerRequest | ControllerReply,
    }
    for socket, kinds in sockets.items():
        for kind in get_args(kinds):
            yield from _fields(f"wire {socket} {kind.__struct_config__.tag}", kind)


def _keys(prefix, value):
    if isinstance(value, list):
        for item in value:
            yield from _keys(prefix + "[]", item)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield f"{prefix}.{name}"
            yield from _keys(f"{prefix}.{name}", item)


def json_keys():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for line in JSON_COMMANDS:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                build_app()([*line.split(), "--json"], standalone_mode=False)
            yield from _keys(f"json {line.split()[0]} ", json.loads(printed.getvalue()))
        header = Path("slots.csv").read_text(encoding="utf-8").partition("\n")[0]
        yield from (f"csv {name} at {place}" for place, name in enumerate(header.split(",")))


def surface():
    return {*api(), *commands(), *scenario_keys(), *wire(), *json_keys()}


if __name__ == "__main__":
    names = surface() | set(RELEASED.read_text(encoding="utf-8").splitlines())
    RELEASED.write_text("\n".join(sorted(names)) + "\n", encoding="utf-8")

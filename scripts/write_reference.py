"""Writes the manual's tables of commands and scenario keys from the code:  make docs"""

import re
import sys
from itertools import groupby
from pathlib import Path
from typing import Any

import typer

from ambitag.cli.app import build_app
from ambitag.scenarios.scenario import all_keys

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- `make docs` writes the rest of this page. -->\n"
SHARED_FLAGS = ("--set", "--seed", "--json", "--help")


def _cell(text: str) -> str:
    return re.sub(r"\s+", " ", text).replace("|", "\\|").replace("*", "\\*")


def _flag(parameter: Any) -> str:
    if not parameter.opts[0].startswith("-"):
        return parameter.metavar or parameter.name.upper()
    value = "" if parameter.is_flag else " " + (parameter.metavar or "VALUE")
    return parameter.opts[0] + value


def command_tables() -> str:
    lines = []
    commands: dict[str, Any] = typer.main.get_command(build_app()).commands  # type: ignore[attr-defined]
    flags_of_run = {_flag(parameter) for parameter in commands["run"].params}
    for name, command in commands.items():
        lines += ["", f"## {name}", "", command.help.strip(), ""]
        shown = [parameter for parameter in command.params if not parameter.hidden]
        if name == "radio":
            missing = flags_of_run - set(map(_flag, shown))
            lines.append(f"It takes the flags of `run`, except `{'`, `'.join(sorted(missing))}`.")
            continue
        lines += ["| argument | meaning |", "|---|---|"]
        for parameter in shown:
            if parameter.opts[0] not in SHARED_FLAGS:
                unset = parameter.default in (None, False, "") or callable(parameter.default)
                default = "" if unset else f" Default: `{parameter.default}`."
                lines.append(f"| `{_flag(parameter)}` | {_cell(parameter.help or '')}{default} |")
        if shared := [p.opts[0] for p in shown if p.opts[0] in SHARED_FLAGS]:
            lines += ["", f"Also `{'`, `'.join(shared)}`."]
    return "\n".join(lines) + "\n"


def _default(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_default, value))
    if isinstance(value, float):
        return f"{value:g}"
    return "none" if value in (None, "") else str(value).lower()


def key_tables() -> str:
    lines = []
    for section, keys in groupby(all_keys().values(), lambda key: key.name.partition(".")[0]):
        lines += [
            "",
            f"### [{section}]",
            "",
            "| key | default | range | meaning |",
            "|---|---|---|---|",
        ]
        lines += [
            f"| `{key.name.partition('.')[2]}` | {_default(key.default)} | {key.allowed} | "
            f"{_cell(key.description)} |"
            for key in keys
        ]
    return "\n".join(lines) + "\n"


def main() -> None:
    for name, tables in ("commands.md", command_tables()), ("scenarios.md", key_tables()):
        page = (DOCS / name).read_text(encoding="utf-8")
        current = page[: page.index(MARK)] + MARK + tables
        if "--check" not in sys.argv:
            (DOCS / name).write_text(current, encoding="utf-8")
        elif page != current:
            sys.exit(f"docs/{name} is out of date: run `make docs`")


if __name__ == "__main__":
    main()

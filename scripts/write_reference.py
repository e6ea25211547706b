"""Writes the manual's reference of commands, scenario keys and API from the code:  make docs"""

import ast
import inspect
import re
import sys
import textwrap
from itertools import groupby
from pathlib import Path
from typing import Any

import typer

import ambitag
from ambitag.cli.app import build_app
from ambitag.cli.command_list import GROUPS
from ambitag.scenarios.quantities import number_text
from ambitag.scenarios.scenario import all_keys

DOCS = Path(__file__).resolve().parents[1] / "docs"
MARK = "<!-- `make docs` writes the rest of this page. -->\n"
SHARED_FLAGS = ("--set", "--seed", "--json", "--help")


def _cell(text: str) -> str:
    return re.sub(r"\s+", " ", text).replace("|", "\\|").replace("*", "\\*")


def _flag(parameter: Any) -> str:
    if not parameter.opts[0].startswith("-"):
        return parameter.metavar or parameter.name.upper()
    value = "" if parameter.is_flag else " " + (parameter.metavar or "VALUE").replace("|", "\\|")
    return parameter.opts[0] + value


def command_tables() -> str:
    lines = [""]
    commands: dict[str, Any] = typer.main.get_command(build_app()).commands  # type: ignore[attr-defined]
    flags_of_run = {_flag(parameter) for parameter in commands["run"].params}
    for title, names in GROUPS.items():
        lines.append(f"- **{title}:** " + ", ".join(f"[{name}](#{name})" for name in names))
    for name in (name for names in GROUPS.values() for name in names if name in commands):
        command = commands[name]
        lines += ["", f"## {name}", "", inspect.cleandoc(command.help), ""]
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


def _default(value: Any, name: str = "") -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_default, value))
    if isinstance(value, float):
        return number_text(value, name)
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
            f"| `{key.name.partition('.')[2]}` | {_default(key.default, key.name)} | "
            f"{key.allowed} | {_cell(key.description)} |"
            for key in keys
        ]
    return "\n".join(lines) + "\n"


def _call(name: str, function: Any) -> str:
    """The signature without its types, which an editor shows."""
    signature = inspect.signature(function)
    shown = [
        each.replace(annotation=each.empty, default=_Shown(each.default))
        if each.default is not each.empty
        else each.replace(annotation=each.empty)
        for each in signature.parameters.values()
        if each.name not in ("self", "cls")
    ]
    return f"{name}{inspect.Signature(shown)}"


class _Shown:
    def __init__(self, default: Any) -> None:
        self._text = "..." if callable(default) else repr(default)

    def __repr__(self) -> str:
        return self._text


def _prose(docstring: str) -> list[str]:
    lines = []
    for part in docstring.split("\n\n"):
        heading, _, body = part.partition("\n")
        if heading == "Args:":
            lines += ["| argument | meaning |", "|---|---|"]
            for name, text in re.findall(r"^    (\S+): (.*(?:\n {8}.*)*)", body, re.MULTILINE):
                lines.append(f"| `{name}` | {_cell(text)} |")
        elif heading == "Returns:":
            lines.append(f"Returns: {' '.join(body.split())}")
        else:
            lines.append(f"```pycon\n{part}\n```" if part.startswith(">>>") else part)
        lines.append("")
    return lines


def _members(kind: type) -> dict[str, str]:
    """Public fields and methods, those of our own base classes too, with their docstrings."""
    members = {}
    for base in reversed(kind.__mro__):
        if base.__module__.partition(".")[0] not in ("ambitag", "controller", "sdr", "sim_backend"):
            continue
        [source] = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        assert isinstance(source, ast.ClassDef)
        for node, after in zip(source.body, [*source.body[1:], None], strict=True):
            if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                member = getattr(kind, node.name)
                name = _call(node.name, member) if callable(member) else node.name
                members[name] = (ast.get_docstring(node) or "").partition("\n\n")[0]
            elif isinstance(node, ast.AnnAssign | ast.Assign):
                name = ast.unparse(
                    node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
                )
                described = re.search(r"description=(['\"])(.*?)\1", ast.unparse(node))
                note = ast.literal_eval(after.value) if isinstance(after, ast.Expr) else ""
                if not name.startswith("_"):
                    members[name] = described[2] if described else note
    return members


def api() -> str:
    public = {name: getattr(ambitag, name) for name in ambitag.__all__}
    functions = [name for name, value in public.items() if inspect.isfunction(value)]
    classes = [name for name, value in public.items() if inspect.isclass(value)]
    lines = ["", "## Functions", ""]
    for name in functions:
        call = textwrap.fill(_call(name, public[name]), 100, subsequent_indent="    ")
        lines += [
            f"### `{name}`",
            "",
            f"```\n{call}\n```",
            "",
            *_prose(inspect.getdoc(public[name]) or ""),
        ]
    lines += ["## Classes", ""]
    for name in classes:
        kind = public[name]
        written = ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0])  # type: ignore[arg-type]
        lines += [f"### `{name}`", "", *(_prose(written) if written else [])]
        members = _members(kind)
        if plain := [f"`{member}`" for member, note in members.items() if not note]:
            lines += [
                f"Members: {', '.join(plain)}{', and:' if any(members.values()) else '.'}",
                "",
            ]
        if any(members.values()):
            lines += [f"- `{member}`: {_cell(note)}" for member, note in members.items() if note]
            lines.append("")
    return "\n".join(lines)


def main() -> None:
    pages = {"commands.md": command_tables(), "scenarios.md": key_tables(), "reference.md": api()}
    for name, tables in pages.items():
        page = (DOCS / name).read_text(encoding="utf-8")
        current = page[: page.index(MARK)] + MARK + tables
        if "--check" not in sys.argv:
            (DOCS / name).write_text(current, encoding="utf-8")
        elif page != current:
            sys.exit(f"docs/{name} is out of date: run `make docs`")


if __name__ == "__main__":
    main()

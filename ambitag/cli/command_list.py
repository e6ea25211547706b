"""The commands as `--help` and the manual list them."""

from typing import Any

from typer.core import TyperGroup

GROUPS = {
    "Run an experiment": ("run", "gui", "scenario"),
    "Work with the model alone": ("solve", "simulate", "sweep", "paper"),
    "Look at a stored run": ("report", "export", "recheck"),
    "Set up a bench": ("doctor", "aim", "calibrate", "firmware", "virtual-pluto"),
    "Study the receiver": ("ber", "decode"),
    "Spread a run over several hosts": ("keys", "controller", "radio"),
}


class GroupedCommands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, names in GROUPS.items():
            with formatter.section(title):
                listed = [name for name in names if name in self.commands]
                formatter.write_dl([(name.ljust(width), self.summary(name)) for name in listed])

    def summary(self, name: str) -> str:
        return (self.commands[name].help or "").strip().partition("\n")[0]

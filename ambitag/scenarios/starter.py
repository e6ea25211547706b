"""The scenario for a first run, in which the policies differ."""

from pathlib import Path


def starter_scenario_path() -> Path:
    """An installed wheel has it inside this package, and a checkout in examples/."""
    packaged = Path(__file__).with_name("first-run.toml")
    return (
        packaged if packaged.is_file() else Path(__file__).parents[2] / "examples" / packaged.name
    )

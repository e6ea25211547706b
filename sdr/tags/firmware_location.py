"""Where the physical tag's firmware is."""

from pathlib import Path


def firmware_folder() -> Path:
    """An installed wheel has it inside this package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    packaged = package / "firmware"
    return packaged if (packaged / "main.py").is_file() else package.parent / "firmware"

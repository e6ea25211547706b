"""The command line: all that parses a flag or prints."""


def main() -> None:
    """The entry point that installed `ambitag` scripts call."""
    from ambitag.cli import app

    app.main()

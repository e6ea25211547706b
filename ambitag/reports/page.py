"""HTML from the templates. Every value is escaped, so a user's text stays text."""

from functools import cache
from typing import Any

import jinja2

from ambitag import __version__
from ambitag.confidence import Interval
from ambitag.plots.labels import CHANCE_LABELS, FIGURE_LABELS

_NOTHING = "–"


def _figure(value: float | None) -> str:
    if value is None:
        return _NOTHING
    return f"{value:,.4f}" if value < 1 else f"{value:,.3f}" if value < 100 else f"{value:,.0f}"


def _span(interval: Interval | None) -> str:
    return _NOTHING if interval is None else " to ".join(map(_figure, interval))


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ambitag.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "span": _span,
        "duration": _duration,
        "whole": "{:,.0f}".format,
        "percent": lambda share: _NOTHING if share is None else f"{share:.1%}",
    }
    environment.globals |= {
        "version": __version__,
        "FIGURE_LABELS": FIGURE_LABELS,
        "CHANCE_LABELS": CHANCE_LABELS,
    }
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)

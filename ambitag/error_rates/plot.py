"""Measured error rates drawn against theory."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ambitag.error_rates.expected import theory_curves
from ambitag.error_rates.measurement import ErrorRate
from ambitag.scenarios.scenario import Scenario
from ambitag.text_files import replacing

_SUFFIXES = (".png", ".pdf", ".svg")


def check_plot_path(path: Path) -> None:
    """Refuse a path that cannot take the plot, before the measurement rather than after it."""
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"cannot draw {path}: end its name in {', '.join(_SUFFIXES)}")
    if path.exists():
        raise ValueError(f"{path} already exists: remove it, or name another file")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}. Create it first")


def _draw_theory(axes: Axes, scenario: Scenario, rates: Sequence[ErrorRate]) -> None:
    measured = [rate.snr_db for rate in rates]
    snr_db = np.linspace(min(measured) - 1, max(measured) + 1, 200)
    active = rates[0].link == "active"
    if curves := theory_curves(scenario, snr_db, active):
        plain, refined = curves
        label = "theory, uncoded" if rates[0].error_correction else "theory"
        axes.plot(snr_db, plain, color="black", label=label)
        if not np.allclose(plain, refined, rtol=0.2, atol=1e-5):
            axes.plot(snr_db, refined, color="black", linestyle="--", label="refined theory")


def _draw_bits(axes: Axes, rates: Sequence[ErrorRate]) -> None:
    if seen := [(r.snr_db, r.ber, *r.ber_interval) for r in rates if r.errors and r.ber_interval]:
        snr_db, ber, low, high = np.array(seen).T
        spread = np.abs([ber - low, high - ber])
        axes.errorbar(snr_db, ber, spread, fmt="o", label="measured, with\n95% interval")
    if clean := [(r.snr_db, r.ber_interval[1]) for r in rates if not r.errors and r.ber_interval]:
        axes.plot(
            *np.array(clean).T, "v", color="C0", fillstyle="none", label="no errors:\nupper limit"
        )
    axes.set(yscale="log", ylim=(0.3 / rates[0].bits, 1), ylabel="Bit error rate")


def draw_error_rates(scenario: Scenario, rates: Sequence[ErrorRate]) -> Figure:
    """The bit error rate, over the shares of frames delivered and missed."""
    rates = sorted(rates, key=lambda rate: rate.snr_db)
    figure = Figure(figsize=(8.5, 6), layout="constrained")
    bits, frames = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    _draw_theory(bits, scenario, rates)
    _draw_bits(bits, rates)
    figure.suptitle(rates[0].describe(), fontsize="medium", parse_math=False, wrap=True)
    snr_db = [rate.snr_db for rate in rates]
    frames.plot(snr_db, [r.frames_delivered / r.frames for r in rates], "o-", label="delivered")
    frames.plot(snr_db, [r.frames_missed / r.frames for r in rates], "x--", label="missed")
    frames.set(xlabel="SNR per sample (dB)", ylabel="Share of frames", ylim=(-0.05, 1.05))
    for axes in (bits, frames):
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)  # beside the data
    return figure


def plot_error_rates(scenario: Scenario, rates: Sequence[ErrorRate], path: Path) -> None:
    check_plot_path(path)
    with replacing(path) as partial:
        draw_error_rates(scenario, rates).savefig(partial, dpi=150)

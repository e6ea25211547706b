"""The received spectrum, and a waterfall of the latest ones."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QRectF

from ambitag.telemetry.messages import Trace
from gui import theme
from gui.data.run_view import WATERFALL_ROWS, RunView
from gui.panels.panel import Panel, stacked
from gui.widgets.labels import Readout, column, number, row
from gui.widgets.plot import Plot

_STEP_DB = 10
_SCALE_SHARE = 0.025
"""Of the plot's width, for the strip that shows the waterfall's colour for each level."""


def missing_trace(view: RunView) -> str:
    """Why there is nothing to draw."""
    return "No samples yet" if view.has_samples else "The ideal radio has no samples"


class SpectrumPanel(Panel):
    title = "Spectrum"
    period_seconds = 0.06

    def __init__(self) -> None:
        super().__init__()
        self.tuning = Readout(colour=theme.MUTED)
        self.power = Readout(like="slot power −100.0 dBFS", right=True)
        self.plot = Plot(None, "level (dBFS)")
        self.waterfall = Plot("offset from the carrier (kHz)", "age (spectra)")
        self.waterfall.y_axis.whole = self.waterfall.y_axis.signless = True
        self.peak = self.plot.curve(theme.FAINT)
        self.plot.setToolTip("The last slot, over the peak of the waterfall's spectra in grey")
        self.curve = self.plot.curve(theme.ACCENT)
        colours = pg.colormap.get("viridis").getLookupTable(nPts=256, mode="qcolor")
        self._scale, self._image = self.plot.picture(colours), self.waterfall.picture(colours)
        self._drawn: Trace | None = None
        self.fill(
            column(row(self.tuning, self.power), stacked(self.plot, self.waterfall), spacing=0)
        )

    def draw(self, view: RunView) -> None:
        trace, status = view.trace, view.status
        if trace is self._drawn and trace is not None:
            return
        self._drawn = trace
        half_khz = status.sample_rate_hz / 2e3
        latest = view.spectra[-1] if view.spectra else np.empty(0)
        self.tuning.show_text(f"{status.frequency_hz / 1e6:,.6g} MHz" if view.has_samples else "")
        power = trace.record.power_dbfs if trace else None
        self.power.show_text(f"slot power {number(power, 1).replace('-', '−')} dBFS")
        self.plot.show_notice("" if len(latest) else missing_trace(view))
        offsets_khz = np.linspace(-half_khz, half_khz, len(latest), endpoint=False)
        self.curve.setData(offsets_khz, latest)
        self.peak.setVisible(bool(len(latest)))
        self._image.setVisible(bool(len(latest)))
        low, high = -100, 0
        if len(latest):
            rows = np.array([levels for levels in view.spectra if len(levels) == len(latest)])
            self.peak.setData(offsets_khz, rows.max(axis=0))
            low = math.floor(np.median(rows[:, ::8]) / _STEP_DB - 0.5) * _STEP_DB
            high = max(math.ceil(rows.max() / _STEP_DB + 0.2) * _STEP_DB, low + 8 * _STEP_DB)
            # The peak of each group of bins, so that a carrier one bin wide is never skipped.
            group = math.ceil(len(latest) / max(self.waterfall.box.width(), 1))
            peaks = np.maximum.reduceat(rows, np.arange(0, len(latest), group), axis=1)
            shades = np.clip((peaks - low) * (255 / (high - low)), 0, 255).astype(np.uint8)
            self._image.show_codes(shades, QRectF(-half_khz, -len(rows), 2 * half_khz, len(rows)))
        scale = QRectF(-half_khz, low, 2 * half_khz * _SCALE_SHARE, high - low)
        self._scale.show_codes(np.arange(256)[:, None], scale)
        self.plot.frame((-half_khz, half_khz), (low, high))
        self.waterfall.frame((-half_khz, half_khz), (-WATERFALL_ROWS, 0))

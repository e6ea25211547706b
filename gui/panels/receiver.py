"""The receiver's three stages in one slot, and the frame that came of them."""

import math

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QCheckBox, QGridLayout

from ambitag.slot_record import SlotRecord
from ambitag.telemetry.messages import Trace
from ambitag.telemetry.receiver_views import unpack
from gui import theme
from gui.data.run_view import RunView
from gui.panels.panel import Panel
from gui.panels.spectrum import missing_trace
from gui.widgets.labels import DASH, Readout, caption, column, legend, row
from gui.widgets.plot import Plot, Range, round_step
from gui.wording import ACTION_NAMES

_FINDINGS = {"ok": ("CRC passed", theme.GOOD), "bad-crc": ("CRC failed", theme.BAD)}
_BYTES_SHOWN = 64
_TIP = (
    "Percent of full scale; of the direct path, where the coherent detector divides that out.\n"
    "Scroll to zoom, drag to move, and double-click to zoom out."
)
_PERCENT = 100
_START = 0.25


class ReceiverPanel(Panel):
    title = "Receiver"
    period_seconds = 0.1

    def __init__(self) -> None:
        super().__init__()
        self.slot = Readout()
        self.finding = Readout(like="CRC passed", right=True)
        self.sent, self.received = Readout(), Readout()
        self.hold = QCheckBox("frames only")
        self.hold.setChecked(True)
        self.hold.setToolTip("Hold the last slot in which the tag sent a frame")
        self.whole = QCheckBox("whole slot")
        self.whole.setToolTip("Otherwise the start of the slot, where single chips can be seen")
        self.whole.toggled.connect(self._frame_again)
        for box in (self.hold, self.whole):
            box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.plot = Plot(None, "level (%)", zooms=True)
        self.bits = Plot("time in the slot (ms)", "output", zooms=True)
        self.bits.y_axis.setTicks([[(0, "0"), (1, "1")]])
        self.bits.setFixedHeight(self.bits.minimumHeight() + 4)
        self.bits.setXLink(self.plot)
        for plot in (self.plot, self.bits):
            plot.setToolTip(_TIP)
        self.envelope = self.plot.curve(theme.ACCENT)
        self.threshold = self.plot.curve(theme.WARNING)
        self.comparator = self.bits.curve(theme.TEXT)
        self._drawn: Trace | None = None
        stages = {"envelope": theme.ACCENT, "threshold": theme.WARNING, "comparator": theme.TEXT}
        frames = QGridLayout()
        frames.setVerticalSpacing(0)
        frames.setHorizontalSpacing(8)
        for line, parts in enumerate(
            (
                (caption("sent"), self.sent, self.hold),
                (caption("received"), self.received, self.whole),
            )
        ):
            for place, part in enumerate(parts):
                frames.addWidget(part, line, place)
        header = column(row(self.slot, self.finding), row(legend(stages, "━"), None), spacing=2)
        self.fill(column(header, self.plot, self.bits, frames, spacing=3))

    def draw(self, view: RunView) -> None:
        trace = (view.frame_trace if self.hold.isChecked() else None) or view.trace
        if trace is self._drawn and trace is not None:
            return
        self._drawn = trace
        self._describe(trace.record if trace else None)
        stages = (trace.envelope, trace.threshold, trace.comparator) if trace else (b"",) * 3
        envelope, threshold, comparator = (unpack(stage).astype(float) for stage in stages)
        times_ms = np.arange(len(envelope)) * (trace.seconds_per_point * 1e3 if trace else 0.0)
        self.envelope.setData(times_ms, envelope * _PERCENT)
        self.threshold.setData(times_ms, threshold * _PERCENT)
        self.comparator.setData(times_ms, comparator)
        notice = "Nothing was decoded in this slot" if trace else missing_trace(view)
        self.plot.show_notice("" if len(envelope) else notice)
        slot_ms = (0, view.status.slot_seconds * 1e3 * (1 if self.whole.isChecked() else _START))
        self.plot.frame(slot_ms, _round_range(envelope * _PERCENT) if len(envelope) else (0, 1))
        self.bits.frame(slot_ms, (-0.2, 1.2))

    def _frame_again(self) -> None:
        self._drawn = None
        self.plot.unzoom()
        self.bits.unzoom()

    def _describe(self, record: SlotRecord | None) -> None:
        if record is None:
            for readout in (self.slot, self.finding, self.sent, self.received):
                readout.show_text("")
            return
        number = "" if record.sequence is None else f", frame {record.sequence}"
        self.slot.show_text(f"slot {record.slot:,}: {ACTION_NAMES[record.action]}{number}")
        nothing = ("missed", theme.BAD) if record.sent else ("no frame", theme.MUTED)
        self.finding.show_text(*_FINDINGS.get(record.frame, nothing))
        self.sent.show_text(record.sent[:_BYTES_SHOWN].hex(" ") or DASH)
        self.received.show_text(record.received[:_BYTES_SHOWN].hex(" ") or DASH)


def _round_range(levels: np.ndarray) -> Range:
    low, high = float(levels.min()), float(levels.max())
    step = round_step(max((high - low) / 8, abs(high) * 1e-5, 1e-6))
    return math.floor(low / step - 0.1) * step, math.ceil(high / step + 0.1) * step

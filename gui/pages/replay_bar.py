"""The toolbar that moves through a stored run."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSlider, QStyle

from ambitag.scenarios.quantities import parse_whole_number
from gui import theme
from gui.data.replay import Replay
from gui.widgets.controls import Bar, Choice, action, show_icon
from gui.widgets.number_box import NumberBox

_SPEEDS = (0.1, 0.3, 1, 3, 10, 100, 1000)
_LARGEST_QT_INT = 2**31 - 1
_HANDLE_PIXELS = 14


class SlotSlider(QSlider):
    """It jumps to a click, and marks the run's changes."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.changes: list[int] = []
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumHeight(22)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and event.button() == Qt.MouseButton.LeftButton:
            x, travel = event.x() - _HANDLE_PIXELS // 2, self.width() - _HANDLE_PIXELS
            self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), x, travel))
        super().mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        travel = self.width() - _HANDLE_PIXELS
        with QPainter(self) as painter:
            for slot in self.changes:
                x = _HANDLE_PIXELS // 2 + round(travel * min(slot / max(self.maximum(), 1), 1))
                painter.fillRect(x - 1, 2, 2, self.height() - 4, theme.CHANGE.qt)
        super().paintEvent(event)


class ReplayBar(Bar):
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self._replay: Replay | None = None
        self.play = action(self, "Play", "Space", self._play_or_pause, "play")
        self.back = action(self, "Back", "Left", lambda: self._step(-1), "back")
        self.step = action(self, "Step", "Right", lambda: self._step(1), "step")
        self.failure = action(self, "Next failure", "N", lambda: self._to_failure(True), "failure")
        self.addActions([self.play, self.back, self.step, self.failure])
        self.keep_width(self.play, ("Play", "Pause"))
        self.commands = [
            self.play,
            self.back,
            self.step,
            self.failure,
            action(self, "Previous failure", "P", lambda: self._to_failure(False)),
            action(self, "To the start", "Home", lambda: self._seek(0)),
            action(self, "To the end", "End", lambda: self._seek(self.slider.maximum())),
        ]
        self.addSeparator()
        self.slider = SlotSlider()
        self.slider.valueChanged.connect(self._seek)
        self.addWidget(self.slider)
        self.slot = NumberBox(self._read_slot, 1, (0, 0), like="00000000")
        self.slot.chosen.connect(lambda slot: self._seek(int(slot) + 1))
        self.slot.refused.connect(self.refused)
        self.add_input("Slot", self.slot)
        self.speed = Choice({f"{speed:,} ×": speed for speed in _SPEEDS})
        self.speed.setCurrentIndex(_SPEEDS.index(1))
        self.add_input("Speed", self.speed)

    def follow(self, replay: Replay | None) -> None:
        for command in self.commands:
            command.setEnabled(replay is not None)
        if replay is not None:
            replay.speed = self.speed.currentData()
            self.slider.changes = [change.slot for change in replay.last_status.changes]
            length = min(replay.length, _LARGEST_QT_INT)
            if (self.slider.maximum(), self.slider.value()) != (length, replay.position):
                self.slider.blockSignals(True)
                self.slider.setMaximum(length)
                self.slider.setValue(min(replay.position, length))
                self.slider.blockSignals(False)
            self.slot.span = 0, replay.length - 1
            self.slot.follow(max(replay.position - 1, 0))
            text = "Pause" if replay.playing else "Play"
            if text != self.play.text():
                self.play.setText(text)
                show_icon(self.play, text.lower())
        self._replay = replay

    def _seek(self, slots: int) -> None:
        if self._replay is not None:
            self._replay.seek(slots)

    def _read_slot(self, text: str) -> int:
        slot, last = parse_whole_number(text), int(self.slot.span[1])
        if not 0 <= slot <= last:
            raise ValueError(f"this run has no slot {slot}: give 0 to {last}")
        return slot

    def _to_failure(self, forwards: bool) -> None:
        if self._replay is not None and not self._replay.seek_failure(forwards):
            self.refused.emit("no frame failed in this run")

    def _step(self, slots: int) -> None:
        if self._replay is not None:
            self._replay.play(False)
            self._replay.seek(self._replay.position + slots)

    def _play_or_pause(self) -> None:
        if self._replay is not None:
            self._replay.play(not self._replay.playing)

"""A box for one number. What it cannot take is refused in words, never trimmed to fit."""

import math
from collections.abc import Callable

from PyQt5.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QAbstractSpinBox, QLineEdit

_SETTLE_MS = 400


class NumberBox(QAbstractSpinBox):
    """Several clicks on its arrows make one change. Qt's own spin boxes drop keys in silence."""

    chosen = pyqtSignal(float)
    refused = pyqtSignal(str)

    def __init__(
        self, read: Callable[[str], float], step: float, span: tuple[float, float], like: str
    ) -> None:
        """`read` parses what was typed, or raises ValueError. The arrows stay within `span`.

        The box is as wide as the text `like`.
        """
        super().__init__()
        self.value = math.nan
        self.span = span
        self._read, self._step, self._like = read, step, like
        self._editor = QLineEdit()
        self.setLineEdit(self._editor)
        self._typed = False
        self._editor.textEdited.connect(self._note_typing)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.setInterval(_SETTLE_MS)
        self._settling.timeout.connect(self._choose)
        self.editingFinished.connect(self._finish)

    def follow(self, value: float) -> None:
        """Show the value in force, unless the user is in the middle of changing it."""
        if not (self._typed or self._settling.isActive()) and value != self.value:
            self._show(value)

    def stepBy(self, steps: int) -> None:
        if math.isnan(self.value):
            return
        low, high = self.span
        self._show(min(max(round(self.value + steps * self._step, 6), low), high))
        self._settling.start()

    def stepEnabled(self) -> QAbstractSpinBox.StepEnabled:
        flag = QAbstractSpinBox.StepEnabledFlag
        return QAbstractSpinBox.StepEnabled(flag.StepUpEnabled) | flag.StepDownEnabled

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(self._like) + 32
        return QSize(width, self.fontMetrics().height() + 10)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()

    def _show(self, value: float) -> None:
        self.value, self._typed = value, False
        self._editor.setText("" if math.isnan(value) else f"{round(value, 3):.15g}")

    def _note_typing(self) -> None:
        self._typed = True

    def _finish(self) -> None:
        if self._typed:
            try:
                self._show(self._read(self.text()))
            except ValueError as error:
                self._show(self.value)
                self.refused.emit(f"{error}. It stays at {self.text()}")
            else:
                self._choose()
        elif self._settling.isActive():
            self._choose()
        self.clearFocus()

    def _choose(self) -> None:
        self._settling.stop()
        self.chosen.emit(self.value)

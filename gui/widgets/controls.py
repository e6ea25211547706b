"""Actions and inputs that the toolbars and the form share."""

from collections.abc import Callable, Mapping

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QKeySequence, QWheelEvent
from PyQt5.QtWidgets import QAction, QComboBox, QSizePolicy, QToolBar, QWidget

from gui.widgets.icons import icon
from gui.widgets.labels import caption


def action(
    owner: QWidget, text: str, keys: str, call: Callable[[], object], icon_name: str = ""
) -> QAction:
    """`keys` lists shortcuts, parted by spaces."""
    made = QAction(text, owner)
    made.setShortcuts([QKeySequence(key) for key in keys.split()])
    made.setToolTip(f"{text.replace('&', '')} ({keys.split(' ')[0]})")

    def trigger() -> None:
        call()

    made.triggered.connect(trigger)
    if icon_name:
        made.setIcon(icon(icon_name))
    return made


class Choice(QComboBox):
    """A list that the wheel cannot change in passing. `choices` maps each text to its value."""

    def __init__(self, choices: Mapping[str, object]) -> None:
        super().__init__()
        self.setMaxVisibleItems(20)
        for text, value in choices.items():
            self.addItem(text, value)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()


class Bar(QToolBar):
    def __init__(self) -> None:
        super().__init__()
        self.setIconSize(QSize(16, 16))
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def add_input(self, name: str, widget: QWidget) -> None:
        self.addWidget(caption(f" {name} "))
        self.addWidget(widget)
        if isinstance(widget, QComboBox):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves Space to the run

    def keep_width(self, item: QAction, texts: tuple[str, ...]) -> None:
        """A button whose text changes must not move its neighbours."""
        if button := self.widgetForAction(item):
            button.setMinimumWidth(max(map(self.fontMetrics().horizontalAdvance, texts)) + 44)

"""A dock with a flat title bar. Drag it to move the dock, and double-click it to float it."""

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtWidgets import QDockWidget, QFrame, QToolButton, QWidget

from gui import theme
from gui.panels.panel import Panel
from gui.widgets.icons import icon
from gui.widgets.labels import Caption, row


class Dock(QDockWidget):
    def __init__(self, panel: Panel, owner: QWidget) -> None:
        super().__init__(panel.title, owner)
        self.setObjectName(panel.title)
        self.setWidget(panel)
        self._close = close = QToolButton()
        self.recolour()
        close.setIconSize(QSize(12, 12))
        close.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        close.setToolTip("Hide. The View menu brings it back.")
        close.clicked.connect(self.hide)
        layout = row(Caption(panel.title, theme.TEXT, "font-weight: bold;"), None, close)
        layout.setContentsMargins(8, 2, 3, 2)
        bar = QFrame()
        bar.setObjectName("title")
        bar.setLayout(layout)
        self.setTitleBarWidget(bar)

    def recolour(self) -> None:
        self._close.setIcon(icon("close", theme.MUTED))

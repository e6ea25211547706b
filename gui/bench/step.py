"""What every step of the start page has: a title, a few words of help, and a place for errors."""

from collections.abc import Callable

from PyQt5.QtWidgets import QFrame, QLayout, QScrollArea, QWidget

from gui import theme
from gui.flag_wording import for_the_window
from gui.widgets.labels import Banner, Caption, column, row


def labelled(name: str, *parts: QWidget | QLayout | None) -> QWidget:
    """One line of a form, which can be hidden as a whole."""
    label, line = Caption(name, theme.TEXT), QWidget()
    label.setFixedWidth(14 * label.fontMetrics().horizontalAdvance("0"))
    line.setLayout(row(label, *parts))
    return line


def scrolling(layout: QLayout) -> QScrollArea:
    """So that a long form never makes the window taller than a small screen."""
    sheet, area = QWidget(), QScrollArea()
    sheet.setObjectName("sheet")
    layout.setContentsMargins(0, 0, 8, 0)
    sheet.setLayout(layout)
    area.setWidgetResizable(True)
    area.setWidget(sheet)
    return area


class Step(QFrame):
    name = ""
    """In the list of steps."""
    title = ""
    guidance = ""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("card")
        self.message = Banner()
        self.buttons = row()
        """At the bottom. The start page adds the one for the next step."""

    def fill(self, body: QWidget | QLayout, *buttons: QWidget | QLayout) -> None:
        self.buttons = row(*buttons, None)
        heading = Caption(self.title, theme.TEXT, "font-size: 18px; font-weight: bold;")
        top = column(heading, Caption(self.guidance, wrap=True))
        layout = column(top, body, self.message, self.buttons, spacing=12)
        layout.setStretch(1, 1)
        layout.setContentsMargins(20, 16, 20, 16)
        self.setLayout(layout)

    def enter(self) -> None:
        """Called as the step comes into view."""

    def refresh(self) -> None:
        """Called in every frame while the start page is in view."""

    def show_error(self, text: str) -> None:
        self.message.show_text(for_the_window(text), theme.BAD)

    def attempt(self, deed: Callable[[], object]) -> bool:
        """Do it, or say why it cannot be done."""
        self.message.show_text("")
        try:
            deed()
        except (ValueError, RuntimeError, OSError) as error:
            self.show_error(str(error))
            return False
        return True

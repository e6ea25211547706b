"""The window's colours and type. Those of actions and policies come from `ambitag.palette`."""

from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

from ambitag.plots import palette

WINDOW = "#101317"
PANEL = "#1A1E24"
RAISED = "#262C35"
LINE = "#38404B"
TEXT = "#E6E9ED"
MUTED = "#98A2AF"
FAINT = "#5F6976"

ACCENT = palette.SKY_BLUE
GOOD = "#4CC9A4"
WARNING = palette.YELLOW
BAD = "#FF7A3D"
BATTERY = palette.YELLOW
QUEUE = palette.SKY_BLUE
CHANGE = palette.PURPLE

POLICY_COLOURS = palette.POLICY_COLOURS | {"lp": TEXT}  # black is for paper

_POINTS = 9
_STYLE = f"""
QMainWindow::separator {{ background: {WINDOW}; width: 5px; height: 5px; }}
QMainWindow::separator:hover {{ background: {LINE}; }}
QFrame#title {{ background: {RAISED}; }}
QFrame#title QToolButton {{ padding: 1px; }}
QFrame#title QToolButton:hover {{ background: {LINE}; }}
QToolBar {{ border: none; spacing: 4px; padding: 0 4px; background: {WINDOW}; }}
QToolBar::separator {{ background: {LINE}; width: 1px; margin: 5px 8px; }}
QToolButton {{ border: none; border-radius: 4px; padding: 3px 6px; }}
QToolButton:hover {{ background: {RAISED}; }}
QToolButton:pressed {{ background: {LINE}; }}
QMenuBar {{ background: {WINDOW}; }}
QMenuBar::item:selected {{ background: {RAISED}; }}
QToolTip {{ color: {TEXT}; background: {RAISED}; border: 1px solid {LINE}; padding: 4px; }}
QPushButton {{
    background: {RAISED}; border: 1px solid {LINE}; border-radius: 4px; padding: 5px 14px;
    outline: none;
}}
QPushButton:hover, QPushButton:focus {{ border-color: {ACCENT}; }}
QPushButton#primary {{ background: {ACCENT}; color: {WINDOW}; font-weight: bold; }}
QPushButton#primary:disabled {{ background: {RAISED}; color: {MUTED}; }}
QPushButton#primary:focus {{ border-color: {TEXT}; }}
QLineEdit {{ background: {WINDOW}; border: 1px solid {LINE}; border-radius: 3px; padding: 3px; }}
QLineEdit:focus {{ border-color: {ACCENT}; }}
QAbstractSpinBox QLineEdit, QComboBox QLineEdit {{ border: none; padding: 0; }}
QCheckBox::indicator:unchecked {{
    width: 12px; height: 12px; border: 1px solid {FAINT}; border-radius: 2px; background: {WINDOW};
}}
QFrame#card {{ background: {PANEL}; border: 1px solid {RAISED}; border-radius: 8px; }}
QSlider::groove:horizontal {{ height: 4px; background: {LINE}; border-radius: 2px; }}
QSlider::sub-page:horizontal {{ background: {ACCENT}; border-radius: 2px; }}
QSlider::handle:horizontal {{
    background: {TEXT}; width: 14px; margin: -5px 0; border-radius: 7px;
}}
"""


def mixed(colour: str, share: float, ground: str = PANEL) -> QColor:
    """`share` of a colour over the ground. Opaque, which is much quicker to paint."""
    pairs = zip(QColor(colour).getRgb()[:3], QColor(ground).getRgb()[:3], strict=True)
    return QColor(*(round((top or 0) * share + (under or 0) * (1 - share)) for top, under in pairs))


def apply_theme(application: QApplication) -> None:
    application.setStyle("Fusion")
    role = QPalette.ColorRole
    colours = QPalette(QColor(PANEL), QColor(WINDOW))
    for part, colour in {
        role.Base: WINDOW,
        role.AlternateBase: PANEL,
        role.Highlight: palette.BLUE,
        role.HighlightedText: TEXT,
        role.Link: ACCENT,
    }.items():
        colours.setColor(part, QColor(colour))
    for part in (role.WindowText, role.Text, role.ButtonText):
        colours.setColor(part, QColor(TEXT))
        colours.setColor(QPalette.ColorGroup.Disabled, part, QColor(FAINT))
    application.setPalette(colours)
    font = application.font()
    screen = application.primaryScreen()
    # Near 96 dots an inch, and at macOS's 72, the type is the 12 pixels that the layout is for.
    dots = screen.logicalDotsPerInch() if screen else 96
    font.setPointSizeF(_POINTS * (96 / dots if dots < 110 else 1))
    application.setFont(font)
    application.setStyleSheet(_STYLE)

"""A small table of figures that change often."""

from collections.abc import Mapping, Sequence

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QBoxLayout, QGridLayout, QSizePolicy, QWidget

from gui import theme
from gui.theme import Colour
from gui.widgets.labels import DASH, Caption, Readout


class Table(QWidget):
    """`cells[row][column]` are its readouts. `rows` gives each row's heading."""

    def __init__(self, rows: Mapping[str, QBoxLayout], columns: Mapping[str, str]) -> None:
        super().__init__()
        self.cells: dict[str, dict[str, Readout]] = {name: {} for name in rows}
        self._headings: dict[str, Caption] = {}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 4, 0)
        grid.setHorizontalSpacing(9)
        grid.setVerticalSpacing(1)
        for across, (column, heading) in enumerate(columns.items(), 1):
            label = self._headings[column] = Caption(heading, style="font-size: 11px;")
            label.setAlignment(Qt.AlignmentFlag.AlignRight)
            grid.addWidget(label, 0, across)
            for down, name in enumerate(rows, 1):
                self.cells[name][column] = Readout(DASH, like="00.000", right=True)
                grid.addWidget(self.cells[name][column], down, across)
        for down, box in enumerate(rows.values(), 1):
            grid.addLayout(box, down, 0, Qt.AlignmentFlag.AlignLeft)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def show_column(self, column: str, shown: bool) -> None:
        if self._headings[column].isHidden() == shown:
            for part in (self._headings[column], *(row[column] for row in self.cells.values())):
                part.setVisible(shown)

    def show_row(self, name: str, texts: Sequence[str], colour: Colour = theme.TEXT) -> None:
        for cell, text in zip(self.cells[name].values(), texts, strict=True):
            cell.show_text(text, colour)

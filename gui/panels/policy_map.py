"""One channel state's policy, as a map over queue and battery."""

import numpy as np
from numpy.typing import NDArray
from PyQt5.QtCore import QRectF
from PyQt5.QtWidgets import QGraphicsRectItem
from pyqtgraph import mkPen

from ambitag.palette import ACTION_COLOURS
from controller.rules import IDLE
from gui import theme
from gui.plot import Plot

STRIPES = 10
_MOST_STRIPED_CELLS = 32


def striped(chances: NDArray[np.float64]) -> NDArray[np.uint8]:
    """[queue][battery][action] → an image of actions, [battery][queue × stripes].

    Each cell is shared out by its chances, as mixed colours could not be told apart. Where cells
    are too small for that, each shows its likeliest action.
    """
    if max(chances.shape[:2]) > _MOST_STRIPED_CELLS:
        return chances.argmax(axis=2).T.astype(np.uint8)
    middles = (np.arange(STRIPES) + 0.5) / STRIPES
    actions = (chances.cumsum(axis=2)[:, :, None, :-1] < middles[:, None]).sum(axis=3)
    return actions.transpose(1, 0, 2).reshape(chances.shape[1], -1).astype(np.uint8)


class PolicyMap(Plot):
    def __init__(self, x_label: str, y_label: str) -> None:
        super().__init__(x_label, y_label, left_letters=7 if y_label else 3.5)
        self.x_axis.whole = self.y_axis.whole = True
        self.plotItem.layout.setContentsMargins(0, 3, 4, 0)
        self.actions = np.full((1, 1), IDLE, np.uint8)
        """The image as last drawn."""
        self._image = self.picture(ACTION_COLOURS)
        self._grid = self.curve(theme.PANEL)
        self.marker = QGraphicsRectItem(-0.5, -0.5, 1, 1)
        self.marker.setPen(mkPen("white", width=2))
        self.marker.hide()
        self.addItem(self.marker)

    def show_chances(self, chances: NDArray[np.float64] | None, shape: tuple[int, int]) -> None:
        queues, batteries = shape
        self.frame((-0.5, queues - 0.5), (-0.5, batteries - 0.5))
        self._image.setVisible(chances is not None)
        lines = np.empty((0, 2))
        if chances is not None:
            self.actions = striped(chances)
            self._image.show_codes(self.actions, QRectF(-0.5, -0.5, queues, batteries))
            if max(shape) <= _MOST_STRIPED_CELLS:
                upright = [(x, y) for x in range(1, queues) for y in (0, batteries)]
                level = [(x, y) for y in range(1, batteries) for x in (0, queues)]
                lines = np.array(upright + level) - 0.5
        self._grid.setData(lines[:, 0], lines[:, 1], connect="pairs")

    def show_state(self, state: tuple[int, int] | None) -> None:
        """Outline the cell of (queue, battery), or none."""
        self.marker.setVisible(state is not None)
        if state is not None:
            self.marker.setPos(*state)

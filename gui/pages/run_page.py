"""What the window shows of a run: a toolbar, the strip and the docks."""

from PyQt5.QtCore import QSettings, Qt
from PyQt5.QtWidgets import QStackedLayout, QWidget

from ambitag.runner.timing import Every
from gui import theme
from gui.data.live import Live
from gui.data.replay import Replay
from gui.pages.condition import live_condition, replay_condition
from gui.pages.dashboard import Dashboard
from gui.pages.live_bar import LiveBar
from gui.pages.replay_bar import ReplayBar
from gui.pages.strip import Strip
from gui.panels.panel import DEFAULT_SPAN, SPANS
from gui.widgets.controls import Choice
from gui.widgets.labels import caption, column, row
from gui.wording import sentence

Source = Live | Replay


class RunPage(QWidget):
    def __init__(self, settings: QSettings | None) -> None:
        super().__init__()
        self.source: Source | None = None
        self.live_bar, self.replay_bar = LiveBar(), ReplayBar()
        self.strip, self.dashboard = Strip(), Dashboard(settings)
        self.span = Choice({f"{slots:,} slots": slots for slots in SPANS})
        self.span.setCurrentIndex(SPANS.index(DEFAULT_SPAN))
        self.span.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.span.setToolTip("How far back the timeline and the tag's plots go (+ and −)")
        self.span.currentIndexChanged.connect(
            lambda: self.dashboard.show_span(self.span.currentData())
        )
        self.live_bar.refused.connect(lambda text: self.strip.notify(sentence(text), theme.BAD))
        self._words_due = Every(0.1)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        bars = row(self.live_bar, self.replay_bar, caption("Span"), self.span)
        bars.setContentsMargins(0, 2, 8, 2)
        layout = column(bars, self.strip, spacing=2)
        layout.addSpacing(3)
        self.nothing_yet = caption(
            "Nothing has been heard from the run yet.", style="font-size: 15px;"
        )
        self.nothing_yet.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._body = QStackedLayout()
        self._body.addWidget(self.nothing_yet)
        self._body.addWidget(self.dashboard)
        layout.addLayout(self._body, 1)
        self.setLayout(layout)
        self.show_source(None)

    def show_source(self, source: Source | None) -> None:
        """It closes the source that it showed before."""
        if self.source is not None:
            self.source.close()
        self.dashboard.put_away()
        self.strip.drop_notice()
        self.source = source
        self.live_bar.setVisible(not isinstance(source, Replay))
        self.replay_bar.setVisible(isinstance(source, Replay))
        self.live_bar.follow(None)
        self.replay_bar.follow(None)
        self._words_due.reset()

    def widen_span(self, steps: int) -> None:
        self.span.setCurrentIndex(min(max(self.span.currentIndex() + steps, 0), len(SPANS) - 1))

    def draw(self, everything: bool = False) -> None:
        """One frame."""
        source = self.source
        if source is None:
            return
        try:
            source.poll()
        except ValueError as error:  # a damaged folder
            self.strip.notify(sentence(str(error)), theme.BAD)
        if isinstance(source, Replay):
            self.replay_bar.follow(source)
            self.strip.show_condition(replay_condition(source))
            self.dashboard.health.show_link(current=True, skipped={})
        elif self._words_due() or everything:
            self.live_bar.follow(source)
            self.strip.show_condition(live_condition(source))
            running = source.view is not None and source.view.status.state == "running"
            self.dashboard.health.show_link(running and not source.stale, source.skipped)
        self._body.setCurrentWidget(self.nothing_yet if source.view is None else self.dashboard)
        window = self.window()
        if source.view is not None and not (window and window.isMinimized()):
            self.dashboard.draw(source.view, everything)

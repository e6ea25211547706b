"""The form that starts a run. It gathers `run`'s flags, and leaves checking them to the run."""

import shlex
from collections.abc import Callable
from typing import Any

from PyQt5.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QFileDialog,
    QGridLayout,
    QLineEdit,
    QPushButton,
    QWidget,
)

from ambitag.radios.selection import radio_kind
from ambitag.runner.job import Job
from ambitag.scenarios.flags import ScenarioFlags
from ambitag.scenarios.quantities import parse_number, parse_whole_number
from controller.policies.catalogue import POLICY_NAMES
from gui import theme
from gui.launch.run_order import RunOrder
from gui.widgets.controls import Choice
from gui.widgets.labels import caption, row
from sdr.incumbent import WAVEFORMS
from sdr.receiver.detectors.table import DETECTORS

PLUTO = "pluto"
_AS_IN_SCENARIO = "as in the scenario"
_RADIOS = {
    "sim: simulated samples, through the real receiver": "sim",
    "ideal: no samples; success is drawn by chance": "ideal",
    "ADALM-Pluto: transmits": PLUTO,
}


def text_field(hint: str) -> QLineEdit:
    field = QLineEdit()
    field.setPlaceholderText(hint)
    return field


def browse_button(field: QLineEdit, ask: Callable[[], str]) -> QPushButton:
    button = QPushButton("Browse…")
    button.clicked.connect(lambda: field.setText(ask() or field.text()))
    return button


def _optional(names: tuple[str, ...]) -> Choice:
    return Choice({_AS_IN_SCENARIO: None} | {name: name for name in names})


def _read(field: QLineEdit, name: str, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(field.text().strip()) if field.text().strip() else None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


class RunForm(QWidget):
    """A Pluto's URI and frequency have no default, and are never remembered."""

    def __init__(self) -> None:
        super().__init__()
        self.scenario = text_field("a TOML file; without one, the paper's defaults")
        self.policy = _optional(POLICY_NAMES)
        self.radio = Choice(_RADIOS)
        self.uri = text_field("the Pluto's libiio URI")
        self.frequency = text_field("one that you may transmit on, with its unit")
        self.tag_port = text_field("a physical tag's serial port; without one, a synthetic tag")
        self.incumbent = _optional(tuple(WAVEFORMS))
        self.detector = _optional(tuple(DETECTORS))
        self.slots, self.seed = text_field(_AS_IN_SCENARIO), text_field("drawn, and stored")
        self.overrides = text_field("such as model.idle=0.3 model.queue_size=20")
        self.out = text_field("a new folder in runs/")
        self.realtime, self.paused = QCheckBox("In real time"), QCheckBox("Start paused")
        self.realtime.setChecked(True)
        self.outlives = QCheckBox("Keep transmitting if this window dies")

        self._rows = form = QGridLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setHorizontalSpacing(14)
        form.setVerticalSpacing(7)
        self._add("Scenario", row(self.scenario, browse_button(self.scenario, self._ask_scenario)))
        self._add("Policy", row(self.policy))
        self._add("Radio", row(self.radio))
        self._pluto_only: list[QWidget] = [self.outlives]
        pluto = {"URI": self.uri, "Frequency": self.frequency, "Tag port": self.tag_port}
        for name, field in pluto.items():
            self._pluto_only += [field, self._add(name, row(field))]
        for name, first, second_name, second in (
            ("Incumbent", self.incumbent, "Detector", self.detector),
            ("Slots", self.slots, "Seed", self.seed),
        ):
            label = caption(second_name)
            label.setFixedWidth(self.fontMetrics().horizontalAdvance("Detector") + 4)
            pair = row(first, label, second, spacing=12)
            pair.setStretch(0, 1)
            pair.setStretch(2, 1)
            self._add(name, pair)
        self._add("Overrides", row(self.overrides))
        self._add("Store in", row(self.out, browse_button(self.out, self._ask_folder)))
        self._add("", row(self.realtime, self.paused, self.outlives, None, spacing=16))
        self.outlives.setStyleSheet(f"color: {theme.WARNING};")
        self.radio.currentIndexChanged.connect(self._show_what_applies)
        self._show_what_applies()

    @property
    def transmits(self) -> bool:
        return bool(self.radio.currentData() == PLUTO)

    @property
    def outlives_window(self) -> bool:
        return not self.transmits or self.outlives.isChecked()

    def order(self) -> RunOrder:
        """A field that cannot be read is a ValueError."""
        radio = self.uri.text().strip() if self.transmits else self.radio.currentData()
        if self.transmits and not (radio and radio_kind(radio).transmits):
            raise ValueError("a Pluto needs its URI: `iio_info -s` lists those that are connected")
        kind, frequency_hz, tag_port = radio_kind(radio), None, None
        if self.transmits:
            tag_port = self.tag_port.text().strip() or None
            frequency_hz = _read(self.frequency, "Frequency", lambda text: parse_number(text, "hz"))
        return RunOrder(
            job=Job(
                radio=radio,
                tag_port=tag_port,
                out=self.out.text().strip(),
                realtime=self.realtime.isChecked() and not kind.paced,
                paused=self.paused.isChecked(),
            ),
            scenario=self.scenario.text().strip() or None,
            overrides=_read(self.overrides, "Overrides", _assignments),
            flags=ScenarioFlags(
                policy=self.policy.currentData(),
                slots=_read(self.slots, "Slots", parse_whole_number),
                seed=_read(self.seed, "Seed", parse_whole_number),
                frequency_hz=frequency_hz,
                incumbent=self.incumbent.currentData() if kind.has_samples else None,
                detector=self.detector.currentData() if kind.has_samples else None,
            ),
        )

    def _add(self, name: str, fields: QBoxLayout) -> QWidget:
        label, line = caption(name), self._rows.rowCount()
        self._rows.addWidget(label, line, 0)
        self._rows.addLayout(fields, line, 1)
        return label

    def _show_what_applies(self) -> None:
        for widget in self._pluto_only:
            widget.setVisible(self.transmits)
        self.realtime.setVisible(not self.transmits)
        for choice in (self.incumbent, self.detector):
            choice.setEnabled(self.transmits or radio_kind(self.radio.currentData()).has_samples)

    def _ask_scenario(self) -> str:
        return QFileDialog.getOpenFileName(self, "Scenario", "", "Scenarios (*.toml);;All (*)")[0]

    def _ask_folder(self) -> str:
        return QFileDialog.getExistingDirectory(self, "An empty folder for the run")


def _assignments(text: str) -> list[str]:
    """Words parted by spaces, with quotes as in a shell. A Windows path keeps its backslashes."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    return list(words)

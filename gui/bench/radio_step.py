"""The choice of a radio, and a virtual Pluto for those who have none."""

from contextlib import suppress

from PyQt5.QtWidgets import QButtonGroup, QCheckBox, QRadioButton, QWidget

from ambitag.radios.kind import carrier_hz
from ambitag.radios.selection import choose_radio, radio_kind
from ambitag.scenarios.scenario import find_key
from gui import theme
from gui.bench.bench_drawing import BenchDrawing
from gui.bench.key_field import KeyField
from gui.bench.step import Step, labelled, scrolling
from gui.bench.workbench import Tuning
from gui.data.scenario_draft import ScenarioDraft
from gui.launch.task import Task
from gui.launch.task_orders import Failed, Serving, VirtualPlutoOrder
from gui.widgets.controls import Choice, button, text_field
from gui.widgets.labels import Caption, column, row
from sdr.incumbent import WAVEFORMS
from sim_backend.virtual_pluto.interpreter import micropython

_RADIOS = {
    "sim": ("Simulated radio", "Simulated samples go through the real receiver. Start here."),
    "virtual": ("Virtual Pluto", "A Pluto and a tag in software, to rehearse the lab."),
    "pluto": ("ADALM-Pluto", "Real hardware. It transmits, unless it only listens."),
    "stream": ("GNU Radio stream", "Any other receiver, through a ZeroMQ sink. It only listens."),
    "ideal": ("Ideal radio", "No samples: each action succeeds with its probability. The fastest."),
}  # fmt: skip
_HEARING_KEYS = {"phy.detector": "Detector", "phy.shift_hz": "Shift"}
"""The default detector cannot hear a tag on most signals that are not ours."""


class RadioStep(Step):
    """A Pluto's URI and frequency have no default, and are never remembered."""

    name = "Radio"
    title = "Choose a radio"
    guidance = (
        "A battery-free tag sends its data by reflecting another transmitter's signal "
        "(backscatter). That transmitter is called the incumbent."
    )

    def __init__(self, draft: ScenarioDraft) -> None:
        super().__init__()
        self._draft = draft
        self.kinds = {kind: QRadioButton(name) for kind, (name, _) in _RADIOS.items()}
        self._group = QButtonGroup(self)
        self.kinds["sim"].setChecked(True)
        self.uri = text_field("the Pluto's libiio URI: ip:ADDRESS or usb:X.Y.Z")
        self.stream = text_field("zmq:tcp://HOST:PORT")
        self.frequency = text_field("with its unit; to transmit, one that you are allowed to use")
        self.tag_port = text_field("a physical tag's serial port; without one, the tag is modelled")
        self.listen = QCheckBox("Listen only: the incumbent is somebody else's transmitter")
        self.tag_may_transmit = QCheckBox("The tag may transmit on its own, too")

        self.virtual: Task | None = None
        self.serving: Serving | None = None
        self.firmware = QCheckBox("A tag that runs the real firmware")
        with suppress(RuntimeError):  # the first start must work without MicroPython too
            self.firmware.setChecked(bool(micropython()))
        self.ambient = Choice(
            {"none: the Pluto is the incumbent": None} | {w: w for w in WAVEFORMS}
        )
        self.antennas = Choice({"1": 1, "2": 2})
        self.serve = button("Start the virtual Pluto", self._start_or_stop)
        self.served = Caption()

        self._lines: dict[QWidget, tuple[str, ...]] = {
            labelled("Tag", self.firmware): ("virtual",),
            labelled("Ambient", self.ambient, Caption("Antennas"), self.antennas, None): (
                "virtual",
            ),
            labelled("", self.serve, self.served, None): ("virtual",),
            labelled("URI", self.uri): ("pluto",),
            labelled("URI", self.stream): ("stream",),
            labelled("Frequency", self.frequency): ("pluto", "stream"),
            labelled("Tag port", self.tag_port): ("pluto", "stream"),
            labelled("", self.listen): ("sim", "virtual", "pluto"),
        }
        self._keying = labelled("", self.tag_may_transmit)
        self._hearing = [
            KeyField(find_key(key), draft, name) for key, name in _HEARING_KEYS.items()
        ]
        choices = column(spacing=12)
        for kind, choice in self.kinds.items():
            self._group.addButton(choice)
            choice.setFixedWidth(24 * self.fontMetrics().horizontalAdvance("0"))
            choices.addLayout(row(choice, Caption(_RADIOS[kind][1]), None))
        details = column(*self._lines, self._keying, *self._hearing, spacing=8)
        self.drawing = BenchDrawing()
        drawing = row(None, self.drawing, None)
        self.fill(scrolling(column(choices, details, None, drawing, None, spacing=20)))
        self._group.buttonToggled.connect(self._show_what_applies)
        self.listen.toggled.connect(self._show_what_applies)
        self.tag_port.textChanged.connect(self._show_what_applies)
        self.firmware.toggled.connect(self._show_what_applies)
        self.ambient.activated.connect(self._suit_the_ambient)
        self._show_what_applies()

    @property
    def kind(self) -> str:
        return next(kind for kind, choice in self.kinds.items() if choice.isChecked())

    @property
    def listens(self) -> bool:
        return self.kind == "stream" or (self.listen.isChecked() and self.kind != "ideal")

    @property
    def summary(self) -> str:
        return _RADIOS[self.kind][0] + ", listening" * self.listens

    def tuning(self) -> Tuning:
        radio, tag_port, frequency_hz = self.kind, None, None
        if self.kind == "virtual":
            if self.serving is None:
                raise ValueError("the virtual Pluto is not running: start it under Radio")
            radio, tag_port = self.serving.uri, self.serving.tag_port
            frequency_hz = carrier_hz(self._draft.scenario())  # nothing is radiated
        elif self.kind in ("pluto", "stream"):
            radio, frequency_hz = self._read_uri(), self._read_frequency()
            tag_port = self.tag_port.text().strip() or None
        may_transmit = self.listens and tag_port is not None and self.tag_may_transmit.isChecked()
        return Tuning(choose_radio(radio, tag_port, self.listens, may_transmit), frequency_hz)

    def refresh(self) -> None:
        if (task := self.virtual) is None:
            return
        ended = task.ended
        for answer in task.answers():
            if isinstance(answer, Serving):
                self.serving = answer
            elif isinstance(answer, Failed):
                self.show_error(answer.text)
            self._show_what_applies()
        if ended:
            self.let_go()

    def let_go(self) -> None:
        """The virtual Pluto ends, as soon as nothing uses it."""
        if self.virtual is not None:
            self.virtual.stop()
        self.virtual = self.serving = None
        self._show_what_applies()

    def _read_uri(self) -> str:
        uri = (self.uri if self.kind == "pluto" else self.stream).text().strip()
        if self.kind == "stream":
            if not uri:
                raise ValueError("a stream needs its URI: enter zmq:tcp://HOST:PORT under Radio")
            return uri if uri.lower().startswith("zmq:") else f"zmq:{uri}"
        if not (uri and radio_kind(uri).transmits):
            raise ValueError(
                "a Pluto needs its URI: enter it under Radio. `iio_info -s` lists those that are "
                "connected"
            )
        return uri

    def _read_frequency(self) -> float:
        key = find_key("radio.frequency_hz")
        try:
            frequency_hz = key.read(self.frequency.text().strip() or None)
        except ValueError as error:
            raise ValueError(str(error).replace(key.name, "Frequency", 1)) from None
        if frequency_hz is None:
            raise ValueError("this radio needs a frequency: enter it under Radio, with its unit")
        return float(frequency_hz)

    def _start_or_stop(self) -> None:
        if self.virtual is not None:
            self.let_go()
            return
        self.message.show_text("")
        self.virtual = Task(
            VirtualPlutoOrder(
                firmware_tag=self.firmware.isChecked(),
                ambient=self.ambient.currentData(),
                antennas=self.antennas.currentData(),
            )
        )
        self._show_what_applies()

    def _suit_the_ambient(self) -> None:
        has_ambient = self.ambient.currentData() is not None
        self.listen.setChecked(has_ambient)
        if has_ambient and self._draft.text("phy.detector") == "envelope":
            self.antennas.setCurrentText("2")
            self._draft.set({"phy.detector": "two-antenna"})

    def _parts(self) -> tuple[str, str, str]:
        """What plays the incumbent, the tag and the receiver."""
        if self.kind in ("sim", "ideal"):
            return "simulated" + ", not ours" * self.listens, "simulated", "simulated"
        if self.kind == "virtual":
            tag = "firmware, on a virtual board" if self.firmware.isChecked() else "modelled"
        else:
            tag = "your physical tag" if self.tag_port.text().strip() else "modelled"
        receiver = "your flowgraph" if self.kind == "stream" else "the Pluto's RX"
        return "somebody else's signal" if self.listens else "the Pluto's TX", tag, receiver

    def _show_what_applies(self) -> None:
        for line, kinds in self._lines.items():
            line.setVisible(self.kind in kinds)
        self._keying.setVisible(self.listens and self.kind != "sim")
        for field in self._hearing:
            field.setVisible(self.listens)
        self.drawing.show_parts(*self._parts())
        for control in (self.firmware, self.ambient, self.antennas):
            control.setEnabled(self.virtual is None)
        self.serve.setText(f"{'Stop' if self.virtual else 'Start'} the virtual Pluto")
        if self.serving is None:
            self.served.show_text("Starting…" if self.virtual else "Not running", theme.MUTED)
        else:
            tag = f", with its tag on {self.serving.tag_port}" * bool(self.serving.tag_port)
            self.served.show_text(f"Running at {self.serving.uri}{tag}", theme.GOOD)

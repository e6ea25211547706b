"""The process that calls the public API for the start page: one task, named by its first line.

It stops when its input ends, which is also how it learns of the window's death.
"""

import os
import queue
import threading
import time
from contextlib import suppress
from typing import Any

import msgspec

import ambitag
from ambitag.lab.aiming.readings import LiveGains
from ambitag.lab.bench import Cancelled
from ambitag.parent_pipe import follow_parent
from ambitag.scenarios.toml_file import parse_scenario
from gui.launch import task_orders as orders

_LINGER_SECONDS = 3.0
_LAST_WORD_SECONDS = 5.0


class _Host:
    def __init__(self) -> None:
        self.stop, self.gains = threading.Event(), LiveGains()
        self.orders: queue.SimpleQueue[orders.Order | None] = queue.SimpleQueue()
        # A thread does the writing, so that a frozen window cannot hold up a keyed radio.
        self._answers: queue.SimpleQueue[orders.Answer | None] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()
        self.answer = self._answers.put
        follow_parent(self._hear, self._end)

    def finish(self) -> None:
        self._answers.put(None)
        self._writer.join(_LAST_WORD_SECONDS)

    def _hear(self, line: bytes) -> None:
        order = msgspec.json.decode(line, type=orders.Order)
        if isinstance(order, orders.Gains):
            self.gains.set(tx_gain_db=order.tx_gain_db, rx_gain_db=order.rx_gain_db)
        else:
            self.orders.put(order)

    def _end(self) -> None:
        self.stop.set()
        self.orders.put(None)

    def _write(self) -> None:
        with suppress(OSError), os.fdopen(os.dup(1), "wb") as pipe:
            for answer in iter(self._answers.get, None):
                pipe.write(msgspec.json.encode(answer, enc_hook=lambda x: x.item()) + b"\n")
                pipe.flush()


def _lab_arguments(order: orders.LabOrder, host: _Host) -> dict[str, Any]:
    return {
        "scenario": parse_scenario(order.scenario_text),
        "radio": order.choice.radio,
        "tag": order.choice.tag_port,
        "listen": order.choice.listen,
        "tag_may_transmit": order.choice.tag_may_transmit,
        "on_warning": lambda text: host.answer(orders.Warned(text)),
        "stop": host.stop,
    }


def _doctor(order: orders.DoctorOrder, host: _Host) -> None:
    choice = order.choice
    names = ambitag.doctor_steps(
        choice.radio, choice.tag_port, choice.listen, choice.tag_may_transmit
    )
    host.answer(orders.Planned(list(names)))
    ambitag.doctor(
        **_lab_arguments(order, host),
        on_check=lambda c: host.answer(orders.Checked(c.name, c.status, c.finding, c.fix)),
    )


def _aim(order: orders.AimOrder, host: _Host) -> None:
    ambitag.aim(
        **_lab_arguments(order, host),
        seconds=order.seconds,
        gains=host.gains,
        on_reading=lambda reading: host.answer(orders.Measured(reading)),
    )


def _calibrate(order: orders.CalibrateOrder, host: _Host) -> None:
    found = ambitag.calibrate(
        **_lab_arguments(order, host),
        max_tx_gain_db=order.max_tx_gain_db,
        progress=lambda done, total: host.answer(orders.Advanced(done, total)),
    )
    host.answer(
        orders.Calibrated(
            found.measured,
            found.intervals,
            found.tx_gain_db,
            found.rx_gain_db,
            tuple(found.radio.modelled),
            found.scenario_text,
        )
    )


def _report(order: orders.ReportOrder, host: _Host) -> None:
    def advance(done: int, total: int) -> None:
        if host.stop.is_set():
            raise Cancelled
        host.answer(orders.Advanced(done, total))

    host.answer(orders.Written(ambitag.report(order.folders, order.out, progress=advance).path))


def _serve(order: orders.VirtualPlutoOrder, host: _Host) -> None:
    air: dict[str, Any] = {"ambient": order.ambient, "antennas": order.antennas}
    with ambitag.VirtualPluto(tag=order.firmware_tag, **air) as pluto:
        host.answer(orders.Serving(pluto.uri, pluto.tag_port))
        host.stop.wait()
        # A run may have been left going on it, or may still have to silence it.
        used_at = time.monotonic()
        while time.monotonic() - used_at < _LINGER_SECONDS:
            time.sleep(0.05)
            used_at = time.monotonic() if pluto.clients else used_at


def main() -> None:
    host = _Host()
    try:
        match order := host.orders.get():
            case _ if host.stop.is_set():
                pass
            case orders.DoctorOrder():
                _doctor(order, host)
            case orders.AimOrder():
                _aim(order, host)
            case orders.CalibrateOrder():
                _calibrate(order, host)
            case orders.ReportOrder():
                _report(order, host)
            case orders.VirtualPlutoOrder():
                _serve(order, host)
    except (Cancelled, KeyboardInterrupt):
        pass
    except (ValueError, RuntimeError, OSError) as error:
        host.answer(orders.Failed(str(error)))
    finally:
        host.finish()


if __name__ == "__main__":
    main()

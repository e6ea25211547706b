"""The real firmware in MicroPython, whose pins drive the virtual Pluto's reflection."""

import os

import numpy as np
import pytest

from ambitag.firmware_files import export_tag_firmware
from ambitag.link_probe import probe_link
from sdr.frame import Frame
from sdr.radio import Order, SlotRequest
from sdr.tag_link import Refused, TagLink
from sim_backend.virtual_pluto.tag_circuit import KEY_PIN, STORE_FARADS, SWITCH_PIN

ROOMY = {"tag__guard_seconds": 0.15}
FRAMES = "backscatter_success", "transmit_success"
LOAD_KEY = "LOAD 0 0 0 0 T:25000:8:5b W:0"
RNG = np.random.default_rng(0)


@pytest.fixture
def bench(serve):
    return serve(tag=True, tag_depth=0.2)


@pytest.fixture
def link(bench):
    link = TagLink(bench.tag_port)
    yield link
    link.close()


@pytest.fixture
def played(bench, monkeypatch):
    """(pin, times, levels) of each frame that the PIO program puts out."""
    frames, drive = [], bench.hardware.drive_pin

    def record(pin, times, levels):
        if any(levels):
            frames.append((pin, times, levels))
        drive(pin, times, levels)

    monkeypatch.setattr(bench.hardware, "drive_pin", record)
    return frames


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"phy__line": "fm0", "incumbent__waveform": "ofdm", "phy__detector": "coherent"},
        {"phy__line": "subcarrier"},
    ],
    ids=["manchester", "fm0 on ofdm", "subcarrier"],
)
def test_the_tags_frames_are_decoded(bench, open_air, values):
    counts = probe_link(open_air(bench.uri, bench.tag_port, **ROOMY, **values), 3, FRAMES)
    assert min(wins for wins, _ in counts.values()) >= 2  # each frame fades


@pytest.mark.parametrize(("count", "chip_ns"), [(1, 50_000), (32, 1000), (33, 12_500), (900, 7000)])
def test_the_pio_program_plays_each_chip_on_time_and_ends_low(link, played, count, chip_ns):
    chips = RNG.integers(2, size=count)
    chips[0] = chips[-1] = 1
    packed = np.packbits(chips, bitorder="little").tobytes().hex()
    link.ask(f"LOAD 1 0 0 0 W:0 B:{chip_ns}:{count}:{packed}")
    link.ask("GO")
    ((pin, times, levels),) = played
    changes = np.flatnonzero(np.diff(chips, prepend=0, append=0))
    assert pin == SWITCH_PIN and levels == [1, 0] * (len(changes) // 2)
    assert np.subtract(times, times[0]) * 1e9 == pytest.approx(changes * chip_ns, rel=1e-3, abs=2)


def test_the_detector_and_the_store_are_read(bench, open_air):
    wired = {"tag__detector_volts": 0.3, "tag__store_farads": STORE_FARADS}
    air = open_air(bench.uri, bench.tag_port, model__battery_size=1000, **ROOMY, **wired)
    assert not {"tag sensing", "battery"} & set(air.radio.tag.info.modelled)

    def slot(on):
        while True:
            request = SlotRequest(0, on, Order("harvest"), Order("harvest"))
            if not (capture := air.slot(request, RNG).capture).lost:
                return capture

    dark, lit, later = slot(False), slot(True), slot(False)
    assert [capture.tag_sensed_busy for capture in (dark, lit, later)] == [False, True, False]
    assert [capture.harvested for capture in (dark, lit, later)] == [False, True, False]
    assert dark.battery < lit.battery < later.battery


def test_the_tag_acts_on_what_it_senses_and_not_on_the_truth(bench, open_air, until):
    air = open_air(bench.uri, bench.tag_port, tag__detector_volts=3.0, **ROOMY)
    request = SlotRequest(0, True, if_busy=Order("backscatter", Frame(1, b"data")))
    heard = until(lambda: [h for h in [air.slot(request, RNG)] if not h.capture.lost])[0]
    assert heard.busy and not heard.capture.tag_sensed_busy and heard.frame is None


def test_a_frame_that_comes_after_its_slot_voids_the_slot(bench, open_air):
    air = open_air(bench.uri, bench.tag_port, **ROOMY)
    bench.inject("tag-stall", 0.8)
    request = SlotRequest(0, True, if_busy=Order("backscatter", Frame(1, b"data")))
    assert air.slot(request, RNG).capture.lost
    assert air.radio.faults()["tag_late"] >= 1
    assert probe_link(air, 2, FRAMES[:1])[FRAMES[0]][0] >= 1


@pytest.mark.parametrize(
    ("kind", "counted"),
    [
        ("tag-drop", "serial_retries"),
        ("tag-mute", "serial_retries"),
        ("tag-corrupt", "serial_malformed"),
        ("tag-babble", "serial_malformed"),
        ("tag-repeat", "serial_stale"),
        ("tag-stall", "serial_stale"),
    ],
)
def test_a_serial_fault_is_counted_and_the_frame_plays_once(bench, link, played, kind, counted):
    link.ask(LOAD_KEY)
    bench.inject(kind, 0.4)
    assert link.ask("GO").split()[0] == "0"
    link.ask("REST")
    assert [pin for pin, *_ in played] == [KEY_PIN]
    assert link.counts[counted] >= 1


def test_orders_are_carried_out_once_and_rest_cancels_them(link, played):
    for before in ("GO", "REST", "HELLO"):
        link.ask(LOAD_KEY)
        link.ask(before)
        with pytest.raises(Refused, match="nothing loaded"):
            link.ask("GO")
    assert len(played) == 1


def test_the_key_falls_when_the_host_dies_in_mid_frame(bench, link, played, until):
    link.ask("LOAD 0 0 0 0 T:10000000:16:ffff W:0")
    link.send("GO")
    until(lambda: played)
    link.close()

    def key_is_down():
        with bench.hardware.present():
            return not bench.hardware.tag.pins[KEY_PIN].at_rest

    until(lambda: not key_is_down())
    assert played[0][1][-1] == pytest.approx(0.16, abs=0.003)


def test_an_unplugged_tag_ends_the_run_in_silence(bench, open_air, witness):
    air = open_air(bench.uri, bench.tag_port, **ROOMY)
    bench.inject("tag-unplug")
    with pytest.raises(RuntimeError, match="is gone: plug it in"), air:
        probe_link(air, 1)
    assert witness.finds_silence(bench.uri)


def test_a_port_that_is_taken_missing_or_no_port(link, bench, tmp_path):
    with pytest.raises(RuntimeError, match="is in use"):
        TagLink(bench.tag_port)
    with pytest.raises(ValueError, match="there is no serial port"):
        TagLink(str(tmp_path / "absent"))
    (tmp_path / "file").write_text("kept")
    with pytest.raises(ValueError, match="is no serial port"):
        TagLink(str(tmp_path / "file"))
    assert (tmp_path / "file").read_text() == "kept"


def test_a_board_without_the_firmware(monkeypatch):
    monkeypatch.setattr("sdr.tag_link.PATIENCE_SECONDS", 0.1)
    master, slave = os.openpty()
    link = TagLink(os.ttyname(slave))
    link.send("HELLO")
    os.write(master, os.read(master, 100) + b"SyntaxError\r\n>>> ")  # the REPL echoes
    with pytest.raises(RuntimeError, match=r"does not answer.*ambitag firmware"):
        link.reply()
    link.close()
    os.close(master)
    os.close(slave)


def test_a_newer_firmware_is_refused_by_name(serve, adi, open_air, tmp_path, monkeypatch):
    export_tag_firmware(tmp_path)
    protocol = tmp_path / "tag_protocol.py"
    protocol.write_text(protocol.read_text().replace("VERSION = 1", "VERSION = 2"))
    monkeypatch.setattr("sim_backend.virtual_pluto.virtual_tag.firmware_folder", lambda: tmp_path)
    pluto = serve(tag=True)
    with pytest.raises(RuntimeError, match=r"has firmware ambitag 2.*version 1"):
        open_air(pluto.uri, pluto.tag_port)
    assert not pluto.hardware.first_sent.is_set()

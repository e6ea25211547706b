"""Whatever a client sends, the virtual Pluto answers with an error or hangs up, and goes on."""

import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from sim_backend.virtual_pluto.bench import Bench
from sim_backend.virtual_pluto.hardware import Hardware
from sim_backend.virtual_pluto.iiod import Session

VERSION = b"0.24.virtual\n"
GAIN = b"iio:device0 OUTPUT voltage0 hardwaregain"


def new_hardware():
    return Hardware(Bench(latency_ms=0, jitter_ms=0), np.random.default_rng(0))


def talk(sent, hardware=None):
    replies, counts = [], Counter()
    Session(hardware or new_hardware(), io.BytesIO(sent), replies.append, counts).serve()
    return b"".join(replies), counts["iiod_malformed"]


@pytest.mark.parametrize(
    ("sent", "reply", "malformed"),
    [
        (b"WRITE " + GAIN + b" 4\r\n-30\0READ " + GAIN + b"\r\n", b"4\n14\n-30.000000 dB\0\n", 0),
        (b"\r\nEXIT\r\nVERSION\r\n", b"", 0),
        (b"READ nothing x\r\nREAD iio:device0 x\r\n", b"-19\n-2\n", 0),
        (b"\xff\xfe\0\r\nVERSION\r\n", b"-22\n" + VERSION, 1),
        (b"A" * 100_000 + b"\r\nVERSION\r\n", b"-22\n" + VERSION, 1),
        (b"WRITE " + GAIN + b" 99999999999\r\nVERSION\r\n", b"-22\n", 1),
        (b"WRITE " + GAIN + b" 10\r\n-3", b"", 0),
        (b"WRITE " + GAIN + b" 3\r\nnan", b"-22\n", 0),
        (b"WRITE nothing x 2\r\nabVERSION\r\n", b"-19\n" + VERSION, 0),
        (b"READBUF iio:device3 64\r\n", b"-9\n", 0),
        (b"OPEN iio:device3 0 00000003\r\n", b"-22\n", 1),
        (b"OPEN iio:device3 999999999 00000003\r\n", b"-12\n", 0),
        (b"OPEN iio:device2 4 00000003\r\nWRITEBUF iio:device2 3\r\n", b"0\n-22\n", 1),
        (b"OPEN iio:device2 1 00000003\r\nWRITEBUF iio:device2 4\r\nabcd", b"0\n0\n4\n", 0),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_transcripts(sent, reply, malformed):
    assert talk(sent) == (reply, malformed)


def every_path():
    for device in new_hardware().devices:
        yield from (f"{device.id} {name}" for name in device.attributes)
        yield from (f"{device.id} DEBUG {name}" for name in device.debug)
        for channel in device.channels:
            side = "OUTPUT" if channel.output else "INPUT"
            yield from (f"{device.id} {side} {channel.id} {name}" for name in channel.attributes)


ODD = "0 1 2 3 4 16 64 -1 -0 1e9 nan inf 0x80000088 00000003 00000001 4000000 ٣ 1_0 " + "9" * 5000
WORDS = st.sampled_from([*ODD.split(), "CYCLIC", "BUFFERS_COUNT", "DEBUG", "manual", ""])
VERBS = st.sampled_from("OPEN CLOSE READBUF WRITEBUF SET READ WRITE TIMEOUT GETTRIG".split())  # noqa: SIM905
DEVICES = st.sampled_from(["iio:device0", "iio:device2", "iio:device3"])
VALUES = st.lists(WORDS, max_size=2).map(" ".join).map(str.encode) | st.binary(max_size=12)
COMMANDS = st.one_of(
    st.binary(max_size=30),
    st.builds(
        lambda verb, device, words: f"{verb} {device} {' '.join(words)}\r\n".encode(),
        VERBS,
        DEVICES,
        st.lists(WORDS.filter(lambda word: word != "4000000"), max_size=3),
    ),
    st.builds(
        lambda path, value: f"WRITE {path} {len(value)}\r\n".encode() + value,
        st.sampled_from(list(every_path())),
        VALUES,
    ),
    st.builds(lambda device: f"OPEN {device} 16 00000003\r\n".encode(), DEVICES),
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(COMMANDS, max_size=12))
def test_any_commands_leave_the_device_free_and_working(commands):
    hardware = new_hardware()
    talk(b"".join(commands), hardware)
    reply, _ = talk(b"OPEN iio:device3 16 00000003\r\nREADBUF iio:device3 64\r\n", hardware)
    assert reply.startswith(b"0\n64\n00000003\n")

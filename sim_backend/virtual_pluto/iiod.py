"""One client's connection, in the text protocol of libiio's daemon."""

import errno
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from sdr.pluto.settings import VIRTUAL_ATTRIBUTE
from sim_backend.virtual_pluto.fpga_cores import RX_NAME, TX_NAME
from sim_backend.virtual_pluto.hardware import MAX_BLOCK_SAMPLES, Hardware
from sim_backend.virtual_pluto.iio_tree import Device, Refusal, context_xml

MAX_LINE_BYTES = 1024
MAX_VALUE_BYTES = 1 << 16

_MAX_KERNEL_BUFFERS = 64
_COMMAND_SECONDS = 0.0003
_DESCRIPTION = "ambitag's virtual PlutoSDR"
_ABOUT = {
    "hw_model": "Virtual PlutoSDR (ambitag)",
    "hw_serial": "virtual",
    "fw_version": "virtual-1",
    VIRTUAL_ATTRIBUTE: "1",
}


class _Malformed(Refusal):
    pass


class _Hopeless(Refusal):
    """A payload of unknown length follows, so the next command cannot be found."""


@dataclass
class _Buffer:
    samples: int
    mask: int
    cyclic: bool
    pushed: bool = False

    @property
    def columns(self) -> list[int]:
        return [column for column in range(4) if self.mask >> column & 1]


def _count(word: str, limit: int, refusal: type[Refusal] = _Malformed) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", word) or int(word) > limit:
        raise refusal
    return int(word)


class Session:
    """`counts` takes the number of malformed and oversized commands."""

    def __init__(
        self,
        hardware: Hardware,
        reader: BinaryIO,
        write: Callable[[bytes], object],
        counts: Counter[str],
    ) -> None:
        self._hardware, self._reader, self._write, self._counts = hardware, reader, write, counts
        self._buffers: dict[str, _Buffer] = {}

    def serve(self) -> None:
        """Until the client leaves. Its buffers end with it."""
        try:
            while self._next_command():
                pass
        except (OSError, EOFError):
            pass
        finally:
            for name in self._buffers:
                self._hardware.close(name == TX_NAME)

    def _next_command(self) -> bool:
        line = self._reader.readline(MAX_LINE_BYTES)
        try:
            if not line.endswith(b"\n"):
                self._skip_long_line(line)
            words = line.decode("ascii", "replace").split()
            self._hardware.await_answering()
            if words and words[0].upper() == "EXIT":
                return False
            if words:
                self._run(words[0].upper(), words[1:])
        except Refusal as refusal:
            if self._hardware.switched_off.is_set():
                return False
            if isinstance(refusal, _Malformed | _Hopeless):
                self._counts["iiod_malformed"] += 1
            self._status(-refusal.number)
            return not isinstance(refusal, _Hopeless)
        return True

    def _skip_long_line(self, piece: bytes) -> None:
        while not piece.endswith(b"\n"):
            if not (piece := self._reader.readline(MAX_LINE_BYTES)):
                raise EOFError
        raise _Malformed

    def _run(self, verb: str, words: list[str]) -> None:
        match verb, *words:
            case ("VERSION",):
                self._write(b"0.24.virtual\n")
            case ("PRINT",):
                self._text(context_xml(_DESCRIPTION, _ABOUT, self._hardware.devices))
            case ("ZPRINT",) | ("BINARY",):  # a newer client asks, and then does without
                raise Refusal
            case ("TIMEOUT", milliseconds):
                _count(milliseconds, 1 << 32)
                self._status(0)
            case ("GETTRIG", device) | ("SETTRIG", device, *_):
                self._device(device)
                raise Refusal(errno.ENOENT)
            case ("READ", device, *path):
                self._read_attribute(device, path)
            case ("WRITE", device, *path, size):
                self._write_attribute(device, path, size)
            case ("SET", device, setting, count) if setting.upper() == "BUFFERS_COUNT":
                self._set_buffers(self._stream(device), _count(count, 1 << 32))
            case ("OPEN", device, samples, mask):
                self._open(self._stream(device), samples, mask, cyclic=False)
            case ("OPEN", device, samples, mask, flag) if flag.upper() == "CYCLIC":
                self._open(self._stream(device), samples, mask, cyclic=True)
            case ("CLOSE", device):
                self._close(self._stream(device))
            case ("READBUF", device, size):
                self._read_buffer(self._opened(device, RX_NAME), size)
            case ("WRITEBUF", device, size):
                self._write_buffer(self._opened(device, TX_NAME), size)
            case _:
                raise _Malformed

    def _status(self, value: int) -> None:
        self._write(b"%d\n" % value)

    def _text(self, text: bytes) -> None:
        self._write(b"%d\n%s\n" % (len(text), text))

    def _payload(self, size: int) -> bytes:
        data = self._reader.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _device(self, name: str) -> Device:
        for device in self._hardware.devices:
            if name in (device.id, device.name):
                return device
        raise Refusal(errno.ENODEV)

    def _stream(self, device: str) -> str:
        name = self._device(device).name
        if name not in (RX_NAME, TX_NAME):
            raise Refusal
        return name

    def _opened(self, device: str, name: str) -> _Buffer:
        if self._stream(device) != name or name not in self._buffers:
            raise Refusal(errno.EBADF)
        return self._buffers[name]

    def _read_attribute(self, device: str, path: list[str]) -> None:
        attribute = self._device(device).find(path)
        self._hardware.nap(_COMMAND_SECONDS)
        with self._hardware.present():
            value = attribute.read()
        self._text(f"{value}\0".encode())

    def _write_attribute(self, device: str, path: list[str], size: str) -> None:
        data = self._payload(_count(size, MAX_VALUE_BYTES, _Hopeless))
        attribute = self._device(device).find(path)
        if attribute.write is None:
            raise Refusal(errno.EACCES)
        self._hardware.nap(_COMMAND_SECONDS)
        with self._hardware.present():
            attribute.write(data.partition(b"\0")[0].decode("ascii", "replace").strip())
        self._status(len(data))

    def _set_buffers(self, name: str, count: int) -> None:
        if not count:
            raise Refusal
        state = self._hardware.state
        (state.tx if name == TX_NAME else state.rx).kernel_buffers = min(count, _MAX_KERNEL_BUFFERS)
        self._status(0)

    def _open(self, name: str, samples: str, mask: str, cyclic: bool) -> None:
        if not re.fullmatch(r"0000000[1-9a-fA-F]", mask) or not _count(samples, 1 << 40):
            raise _Malformed
        if int(mask, 16) >> 2 * self._hardware.state.channels:
            raise _Malformed
        self._hardware.open(name == TX_NAME, int(samples))
        self._buffers[name] = _Buffer(int(samples), int(mask, 16), cyclic)
        self._status(0)

    def _close(self, name: str) -> None:
        if self._buffers.pop(name, None) is None:
            raise Refusal(errno.ENXIO)
        self._hardware.close(name == TX_NAME)
        self._status(0)

    def _read_buffer(self, buffer: _Buffer, size: str) -> None:
        sample_bytes = 2 * len(buffer.columns)
        wanted = _count(size, 8 * MAX_BLOCK_SAMPLES)
        mask = b"%08x\n" % buffer.mask
        while wanted >= sample_bytes:
            values = self._hardware.receive(buffer.columns)
            data = values[: wanted // sample_bytes].tobytes()
            self._hardware.await_answering()
            self._write(b"%d\n%s%s" % (len(data), mask, data))
            wanted, mask = wanted - len(data), b""
            if len(values) < buffer.samples:
                break
        if wanted or mask:
            self._status(0)

    def _write_buffer(self, buffer: _Buffer, size: str) -> None:
        sample_bytes = 2 * len(buffer.columns)
        total = _count(size, buffer.samples * sample_bytes)
        if not total or total % sample_bytes:
            raise _Malformed
        if buffer.cyclic and buffer.pushed:
            raise Refusal(errno.EBUSY)
        self._status(0)
        values = np.frombuffer(self._payload(total), "<i2").reshape(-1, len(buffer.columns))
        pairs = np.zeros((len(values), 4), np.int16)
        pairs[:, buffer.columns] = values
        self._hardware.send(pairs[:, :2], buffer.cyclic)  # a second transmitter ends in a load
        buffer.pushed = True
        self._status(total)

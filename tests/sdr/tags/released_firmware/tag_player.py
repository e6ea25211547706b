"""Chips on a pin, timed by a PIO state machine and never by the interpreter."""

from array import array

import rp2
from machine import Pin

CYCLES_PER_CHIP = 32


# ruff: noqa: F821 (the assembler supplies these names)
@rp2.asm_pio(out_init=rp2.PIO.OUT_LOW, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
def play_chips() -> None:
    # The machine waits only while the pin is low. If its data stops in mid-frame, it plays the
    # zeros in X, so the pin falls whatever has become of the interpreter.
    set(x, 0)
    pull(block)
    out(y, 32)  # the number of chips, less one
    pull(block)
    label("chip")
    pull(ifempty, noblock)
    out(pins, 1)[29]
    jmp(y_dec, "chip")
    nop()
    mov(pins, null)
    push(noblock)  # says that the frame is over


class Player:
    def __init__(self, machine_number: int, pin_number: int) -> None:
        self._pin_number = pin_number
        self._machine = rp2.StateMachine(machine_number)
        self._words = None
        Pin(pin_number, Pin.OUT, value=0)

    def load(self, chip_ns: int, count: int, packed: bytes) -> None:
        """The first chip is the lowest bit of the first byte."""
        data = (count - 1).to_bytes(4, "little") + packed + bytes(-len(packed) % 4)
        frequency = (CYCLES_PER_CHIP * 1_000_000_000 + chip_ns // 2) // chip_ns
        self._machine.init(play_chips, freq=frequency, out_base=Pin(self._pin_number))
        self._words = array("I", data)
        self._machine.active(1)

    def play(self) -> None:
        self._machine.put(self._words)  # one call, so that C feeds the FIFO
        self._machine.get()

    def rest(self) -> None:
        if self._words is not None:
            self._words = None
            self._machine.active(0)
            Pin(self._pin_number, Pin.OUT, value=0)

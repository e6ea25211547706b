"""Chips on a pin, timed by PIO state machines and never by the interpreter."""

from array import array

import machine
import rp2
from machine import Pin

CYCLES_PER_CHIP = 32
PIN_STATES = rp2.PIO.OUT_LOW, rp2.PIO.OUT_HIGH


# ruff: noqa: F821 (the assembler supplies these names)
def chip_program(pin_count: int, rest_level: int) -> object:
    @rp2.asm_pio(out_init=(PIN_STATES[rest_level],) * pin_count, out_shiftdir=rp2.PIO.SHIFT_RIGHT)
    def play_chips() -> None:
        # The machine waits only while its pins rest. If its data stops in mid-frame, it plays the
        # resting level in X, so the pins return to it whatever has become of the interpreter.
        mov(x, invert(null) if rest_level else null)
        pull(block)
        out(y, 32)  # the number of chips, less one
        pull(block)
        label("chip")
        pull(ifempty, noblock)
        out(pins, pin_count)[29]
        jmp(y_dec, "chip")
        nop()
        mov(pins, x)
        push(noblock)  # says that the frame is over

    return play_chips


def wave_program(rest_level: int) -> object:
    @rp2.asm_pio(out_init=PIN_STATES[rest_level])
    def alternate() -> None:
        mov(pins, pins)  # copies the input pin
        mov(pins, reverse(pins))  # copies the pin below it, which is bit 31 of the inputs

    return alternate


class Player:
    """A chip of 0 is the resting level, and a chip of 1 is the other."""

    def __init__(
        self, machine_number: int, pin_number: int, rest_level: int = 0, pin_count: int = 1
    ) -> None:
        self._pin_numbers = range(pin_number, pin_number + pin_count)
        self._rest_level = rest_level
        self._program = chip_program(pin_count, rest_level)
        self._machine = rp2.StateMachine(machine_number)
        self._words = None
        self._rest_pins()

    def load(self, chip_ns: int, count: int, packed: bytes) -> None:
        """The first chip is the lowest bit of the first byte. Each takes one bit for each pin."""
        if self._rest_level:
            packed = bytes([byte ^ 0xFF for byte in packed])
        data = (count - 1).to_bytes(4, "little") + packed + bytes(-len(packed) % 4)
        frequency = (CYCLES_PER_CHIP * 1_000_000_000 + chip_ns // 2) // chip_ns
        self._machine.init(self._program, freq=frequency, out_base=Pin(self._pin_numbers[0]))
        self._words = array("I", data)
        self._machine.active(1)

    def play(self) -> None:
        self._machine.put(self._words)  # one call, so that C feeds the FIFO
        self._machine.get()

    def rest(self) -> None:
        if self._words is not None:
            self._words = None
            self._machine.active(0)
            self._rest_pins()

    def _rest_pins(self) -> None:
        for number in self._pin_numbers:
            Pin(number, Pin.OUT, value=self._rest_level)


class ShiftedPlayer:
    """Plays each chip XOR a square wave, with two machines whose clocks are independent.

    One puts each chip and its opposite on two spare pins. The other copies those pins to the
    switch in turn, one in each half of the wave. When both spare pins rest, so does the switch.
    """

    def __init__(
        self, machine_number: int, pin_number: int, rest_level: int, spare_pin_number: int
    ) -> None:
        self._pin_number, self._rest_level = pin_number, rest_level
        self._input_number = spare_pin_number + 1
        self._chips = Player(machine_number, spare_pin_number, rest_level, 2)
        self._program = wave_program(rest_level)
        self._machine = rp2.StateMachine(machine_number + 1)
        self._running = False
        # For each value of four chips, their four pairs of bits.
        self._pairs = [sum([1 << 2 * n + (four >> n & 1) for n in range(4)]) for four in range(16)]

    def load(self, chip_ns: int, count: int, packed: bytes, shift_hz: int) -> None:
        pairs = bytes([self._pairs[four] for byte in packed for four in (byte & 15, byte >> 4)])
        self._chips.load(chip_ns, count, pairs)
        # The divider counts in 256ths, and MicroPython may round it down. Ask for the nearest.
        clock = machine.freq() * 256
        divider = (clock + shift_hz) // (2 * shift_hz)
        self._machine.init(
            self._program,
            freq=clock // divider,
            in_base=Pin(self._input_number),
            out_base=Pin(self._pin_number),
        )
        self._running = True
        self._machine.active(1)

    def play(self) -> None:
        self._chips.play()

    def rest(self) -> None:
        if self._running:
            self._running = False
            self._machine.active(0)
            Pin(self._pin_number, Pin.OUT, value=self._rest_level)
        self._chips.rest()

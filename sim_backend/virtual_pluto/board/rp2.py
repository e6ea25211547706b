# mypy: ignore-errors
"""Stands in for the Pico's `rp2` module: a PIO assembler, and a state machine that runs its output.

It has the instructions that output needs, and refuses the others. A machine runs ahead of time,
as far as its FIFO lets it, and its caller then waits as it would on the board.
Source: the RP2040 datasheet, chapter 3.
"""

import time

import machine

_WORD = 0xFFFFFFFF
_FIFO_WORDS = 4
_MOST_STEPS = 1_000_000
_OPERANDS = "pins x y null osr block noblock ifempty not_x not_y x_dec y_dec not_osre"


class PIO:
    OUT_LOW, OUT_HIGH = 2, 3
    SHIFT_LEFT, SHIFT_RIGHT = 0, 1


class _Instruction:
    def __init__(self, name: str, operands: tuple) -> None:
        self.name, self.operands, self.delay = name, operands, 0

    def __getitem__(self, delay: int) -> None:
        if not 0 <= delay <= 31:
            raise ValueError("delay too large")
        self.delay = delay


class _Program:
    def __init__(self, out_init: int, out_shiftdir: int = PIO.SHIFT_LEFT) -> None:
        self.first_level = out_init & 1
        self.shifts_right = out_shiftdir == PIO.SHIFT_RIGHT
        self.instructions, self.labels = [], {}

    def __call__(self, source: object) -> object:
        """As on the board, the source sees the assembler's names and none of its module's."""
        names = source.__globals__
        saved = names.copy()
        names.clear()
        names.update({name: name for name in _OPERANDS.split()})
        names.update({name: self._emitter(name) for name in _OPERATIONS})
        names["label"] = lambda name: self.labels.update({name: len(self.instructions)})
        source()
        names.clear()
        names.update(saved)
        if len(self.instructions) > 32:
            raise OSError("the program does not fit")
        return self

    def _emitter(self, name: str) -> object:
        def emit(*operands: object) -> _Instruction:
            self.instructions.append(_Instruction(name, operands))
            return self.instructions[-1]

        return emit


asm_pio = _Program


class StateMachine:
    def __init__(self, number: int) -> None:
        self._running = False

    def init(self, program: _Program, freq: int, *, out_base: machine.Pin) -> None:
        divider = machine.freq() * 256 // freq
        if not 256 <= divider <= 65536 * 256:
            raise ValueError("freq out of range")
        self._cycle_ns = divider / 256 / machine.freq() * 1e9
        self._program, self._pin, self._running = program, out_base.number, False
        # X and Y hold whatever the last program left.
        self._values = {"x": _WORD, "y": _WORD, "osr": 0, "null": 0, "pins": program.first_level}
        self._shifted, self._next = 32, 0
        self._fifo, self._results = [], []
        self._idle_at = time.ticks_us()
        machine.drive(self._pin, [(0, program.first_level)])

    def active(self, running: int) -> None:
        self._running = bool(running)
        self._run()

    def put(self, words: object) -> None:
        self._fifo.extend([words] if isinstance(words, int) else list(words))
        if not self._running and len(self._fifo) > _FIFO_WORDS:
            raise RuntimeError("on the board, this put would wait for ever")
        self._run()

    def get(self) -> int:
        if not self._results:
            raise RuntimeError("on the board, this get would wait for ever")
        _wait_until(self._results.pop(0))
        return 0

    def _run(self) -> None:
        if not self._running:
            return
        _wait_until(self._idle_at)
        self._cycles = self._room_at = 0
        self._changes, self._pushes = [], []
        instructions = self._program.instructions
        for _ in range(_MOST_STEPS):
            here = self._next
            instruction = instructions[here]
            self._next = (here + 1) % len(instructions)
            if _OPERATIONS[instruction.name](self, *instruction.operands) == "stall":
                self._next = here
                break
            self._cycles += 1 + instruction.delay
        else:
            raise RuntimeError("the program never waits")
        if self._changes:
            machine.drive(self._pin, self._changes)
        began = time.ticks_us()

        def at(cycles: int) -> int:
            return time.ticks_add(began, int(cycles * self._cycle_ns / 1000))

        self._results.extend([at(cycles) for cycles in self._pushes])
        self._idle_at = at(self._cycles)
        _wait_until(at(self._room_at))

    def _set(self, target: str, value: int) -> None:
        if target == "pins":
            value &= 1
            if value != self._values["pins"]:
                self._changes.append((round(self._cycles * self._cycle_ns), value))
        elif target == "osr":
            self._shifted = 0
        if target != "null":
            self._values[target] = value

    def _mov(self, target: str, source: str) -> None:
        self._set(target, self._values[source])

    def _out(self, target: str, bits: int) -> None:
        word = self._values["osr"]
        if self._program.shifts_right:
            value, rest = word & ((1 << bits) - 1), word >> bits
        else:
            value, rest = word >> (32 - bits), (word << bits) & _WORD
        self._values["osr"], self._shifted = rest, self._shifted + bits
        self._set(target, value)

    def _pull(self, *flags: str) -> object:
        if "ifempty" in flags and self._shifted < 32:
            return None
        if not self._fifo:
            return self._mov("osr", "x") if "noblock" in flags else "stall"
        if len(self._fifo) > _FIFO_WORDS:
            self._room_at = self._cycles
        return self._set("osr", self._fifo.pop(0))

    def _push(self, *flags: str) -> None:
        self._pushes.append(self._cycles)

    def _jmp(self, *operands: str) -> None:
        condition, taken = operands[0] if len(operands) == 2 else "", True
        if condition == "not_osre":
            taken = self._shifted < 32
        elif condition.startswith("not_"):
            taken = not self._values[condition[-1]]
        elif condition:
            taken = self._values[condition[0]] != 0
            self._values[condition[0]] = (self._values[condition[0]] - 1) & _WORD
        if taken:
            self._next = self._program.labels[operands[-1]]


_OPERATIONS = {
    "set": StateMachine._set,
    "mov": StateMachine._mov,
    "out": StateMachine._out,
    "pull": StateMachine._pull,
    "push": StateMachine._push,
    "jmp": StateMachine._jmp,
    "nop": lambda _: None,
}


def _wait_until(ticks: int) -> None:
    time.sleep_us(max(time.ticks_diff(ticks, time.ticks_us()), 0))

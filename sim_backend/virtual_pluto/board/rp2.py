# mypy: ignore-errors
"""Stands in for the Pico's `rp2` module: a PIO assembler, and a state machine that runs its output.

It has the instructions that output needs, and refuses the others. A machine runs ahead of time,
as far as its FIFO lets it, and its caller then waits as it would on the board. A machine that
only copies input pins never waits. It runs one lap for each state of those pins, and that lap is
reported as repeating until they change.
Source: the RP2040 datasheet, chapter 3.
"""

import time

import machine

_WORD = 0xFFFFFFFF
_FIFO_WORDS = 4
_MOST_STEPS = 1_000_000
_MEMORY_INSTRUCTIONS = 32
_OPERANDS = "pins x y null osr block noblock ifempty not_x not_y x_dec y_dec not_osre"


_loaded = [], []  # the programs in each of the two PIO blocks
_followers = []  # the running machines that read pins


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
    def __init__(self, out_init: object, out_shiftdir: int = PIO.SHIFT_LEFT) -> None:
        states = (out_init,) if isinstance(out_init, int) else out_init
        self.pin_count = len(states)
        self.first_levels = sum([(state & 1) << n for n, state in enumerate(states)])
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
        names["invert"] = lambda operand: (operand, lambda word: word ^ _WORD)
        names["reverse"] = lambda operand: (operand, _reversed)
        source()
        names.clear()
        names.update(saved)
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
        self._memory = _loaded[number // 4]

    def init(
        self, program: _Program, freq: int, *, out_base: machine.Pin, in_base: machine.Pin = None
    ) -> None:
        self.active(0)
        if program not in self._memory:
            self._memory.append(program)
        if sum([len(held.instructions) for held in self._memory]) > _MEMORY_INSTRUCTIONS:
            raise OSError("the programs do not fit")
        self._in_base, self._inputs = in_base, 0
        divider = machine.freq() * 256 // freq
        if not 256 <= divider <= 65536 * 256:
            raise ValueError("freq out of range")
        self._cycle_ns = divider / 256 / machine.freq() * 1e9
        self._program, self._pin, self._running = program, out_base.number, False
        # X and Y hold whatever the last program left.
        self._values = {"x": _WORD, "y": _WORD, "osr": 0, "null": 0, "pins": program.first_levels}
        self._shifted, self._next = 32, 0
        self._fifo, self._results = [], []
        self._idle_at = time.ticks_us()
        self._report([(0, program.first_levels)])

    def active(self, running: int) -> None:
        self._running = bool(running)
        if self in _followers:
            _followers.remove(self)
        if running and self._in_base:
            _followers.append(self)
        else:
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
        for _ in range(_MOST_STEPS):
            if not self._step():
                break
        else:
            raise RuntimeError("the program never waits")
        if self._changes:
            self._report(self._changes)
        began = time.ticks_us()

        def at(cycles: int) -> int:
            return time.ticks_add(began, int(cycles * self._cycle_ns / 1000))

        self._results.extend([at(cycles) for cycles in self._pushes])
        self._idle_at = at(self._cycles)
        _wait_until(at(self._room_at))

    def _step(self) -> bool:
        """Carry out one instruction, unless it has to wait."""
        here, instructions = self._next, self._program.instructions
        instruction = instructions[here]
        self._next = (here + 1) % len(instructions)
        if _OPERATIONS[instruction.name](self, *instruction.operands) == "stall":
            self._next = here
            return False
        self._cycles += 1 + instruction.delay
        return True

    def _report(self, changes: list) -> None:
        """Pins that another machine reads are taken to be connected to nothing else."""
        count = self._program.pin_count
        readers = [other for other in _followers if 0 <= other._in_base.number - self._pin < count]
        for reader in readers:
            laps = [reader._lap(levels << self._pin) for levels in range(1 << count)]
            waves = [(after, laps[levels][0], laps[levels][1]) for after, levels in changes]
            machine.drive_wave(reader._pin, reader._cycle_ns, waves)
        for n in range(0 if readers else count):
            machine.drive(self._pin + n, [(after, levels >> n & 1) for after, levels in changes])

    def _lap(self, gpio: int) -> list:
        """The output in each cycle of the program, while the GPIOs have these levels."""
        base = self._in_base.number
        self._inputs = (gpio >> base | gpio << 32 - base) & _WORD
        self._cycles, self._changes, lap = 0, [], []
        while self._step() and len(lap) < 2:
            lap.append(self._values["pins"])
            if not self._next:
                break
        if self._cycles != 2 or len(lap) != 2:
            raise RuntimeError("the stand-in follows pins only with a lap of two cycles")
        return lap

    def _set(self, target: str, value: int) -> None:
        if target == "pins":
            value &= (1 << self._program.pin_count) - 1
            if value != self._values["pins"]:
                self._changes.append((round(self._cycles * self._cycle_ns), value))
        elif target == "osr":
            self._shifted = 0
        if target != "null":
            self._values[target] = value

    def _mov(self, target: str, source: object) -> None:
        name, operation = (source, int) if isinstance(source, str) else source
        self._set(target, operation(self._inputs if name == "pins" else self._values[name]))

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


def _reversed(word: int) -> int:
    return sum([(word >> n & 1) << 31 - n for n in range(32)])


def _wait_until(ticks: int) -> None:
    time.sleep_us(max(time.ticks_diff(ticks, time.ticks_us()), 0))

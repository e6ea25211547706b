"""What the tag does on HELLO, LOAD, GO and REST."""

import gc
import sys
import time
from binascii import hexlify, unhexlify

import tag_wiring as wiring
from machine import ADC, Pin, unique_id
from tag_player import Player
from tag_protocol import VERSION

SENSE = 2  # in place of a channel state from the host
LONGEST_US = 3_000_000
MAX_CHIPS = 20_000
STORE_READINGS = 8
TICKS_MASK = 0x3FFFFFFF


def whole(word: str, low: int, high: int) -> int:
    value = int(word)
    if not low <= value <= high:
        raise ValueError("out of range")
    return value


def millivolts(adc: ADC, readings: int, microseconds: int = 0) -> int:
    """The mean of at least so many readings, over at least so long."""
    began, total, count = time.ticks_us(), 0, 0
    while count < readings or time.ticks_diff(time.ticks_us(), began) < microseconds:
        total += adc.read_u16() >> 4
        count += 1
    return total * wiring.ADC_MILLIVOLTS // (4096 * count)


class Tag:
    def __init__(self) -> None:
        self._key = Player(0, wiring.KEY_PIN)
        self._switch = Player(1, wiring.SWITCH_PIN)
        self._detector = ADC(Pin(wiring.DETECTOR_PIN))
        self._store = ADC(Pin(wiring.STORE_PIN))
        self._orders = None

    def handle(self, verb: str, words: list) -> str:
        """Whatever the request, and however it ends, both pins are low after it."""
        loaded = False
        try:
            if verb == "GO" and not words:
                return self._go()
            self.rest()
            if verb == "LOAD" and len(words) == 6:
                self._load(words)
                loaded = True
            elif verb == "HELLO":
                release = ".".join([str(part) for part in sys.implementation.version[:3]])
                return " ".join(("ambitag", str(VERSION), hexlify(unique_id()).decode(), release))
            elif verb != "REST":
                raise ValueError("unknown request")
            return ""
        finally:
            if not loaded:
                self.rest()

    def rest(self) -> None:
        self._orders = None
        self._key.rest()
        self._switch.rest()

    def _load(self, words: list) -> None:
        self._channel = whole(words[0], 0, SENSE)
        self._sense_us = whole(words[1], 0, LONGEST_US)
        self._busy_millivolts = whole(words[2], -wiring.ADC_MILLIVOLTS, wiring.ADC_MILLIVOLTS)
        self._has_store = whole(words[3], 0, 1)
        if words[4][0] == words[5][0] != "W" and words[4] != words[5]:
            raise ValueError("two frames for one pin")
        self._orders = [self._order(word.split(":")) for word in words[4:]]
        gc.collect()  # now, and not in the slot

    def _order(self, fields: list) -> object:
        if fields[0] == "W" and len(fields) == 2:
            microseconds = whole(fields[1], 0, LONGEST_US)
            return lambda: time.sleep_us(microseconds)
        if fields[0] not in ("T", "B") or len(fields) != 4:
            raise ValueError("unknown order")
        count, packed = whole(fields[2], 1, MAX_CHIPS), unhexlify(fields[3])
        if len(packed) != (count + 7) // 8:
            raise ValueError("wrong number of chips")
        player = self._key if fields[0] == "T" else self._switch
        player.load(whole(fields[1], 1, LONGEST_US * 1000 // count), count, packed)
        return player.play

    def _store_millivolts(self) -> int:
        return millivolts(self._store, STORE_READINGS) if self._has_store else 0

    def _go(self) -> str:
        if self._orders is None:
            raise ValueError("nothing loaded")
        busy, level = self._channel, 0
        if busy == SENSE:
            level = millivolts(self._detector, 1, self._sense_us)
            threshold = self._busy_millivolts
            busy = int(level > threshold if threshold >= 0 else level < -threshold)
        before = self._store_millivolts()
        self._orders[busy]()
        report = busy, level, before, self._store_millivolts(), time.ticks_us() & TICKS_MASK
        return " ".join([str(value) for value in report])

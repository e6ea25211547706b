"""Seeded recordings in the manner of real sensors and tags. Nothing here uses the package.

The sensors follow rtl_433's notes on Oregon Scientific and Ambient Weather devices: chips of
0.1 to 1.5 ms, pulses a fifth of a chip too long or short, sync pulses off the clock, and repeats.
"""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Case:
    samples: np.ndarray
    sample_rate: float
    line: str
    bit_rate: float
    """As a user would state it, and so are the tones."""
    packets: list[str]
    tones: tuple[float, float] | None = None
    format: str = "cf32"
    any_polarity: bool = False
    facts: dict = field(default_factory=dict)

    def write(self, folder):
        path = folder / f"case.{self.format}"
        values = self.samples.astype(np.complex64).view(np.float32)
        if self.format == "cu8":
            values = np.clip(np.rint(values * 127.5 + 127.4), 0, 255).astype(np.uint8)
        elif self.format == "ci16":  # a Pluto's twelve bits
            values = np.clip(np.rint(values * 2048), -2048, 2047).astype("<i2")
        elif self.format == "rf32":
            values = values[::2]
        values.tofile(path)
        return path

    def score(self, decoded):
        """How many packets stand whole in the decoded strings, and how many with nothing added."""
        if self.any_polarity:
            decoded = decoded + [bits.translate(str.maketrans("01", "10")) for bits in decoded]
        whole = exact = 0
        for packet in set(self.packets):
            sent = self.packets.count(packet)
            whole += min(sent, sum(bits.count(packet) for bits in decoded))
            exact += min(sent, decoded.count(packet))
        return whole, exact


def random_bits(rng, count, change=0.5):
    return "".join(map(str, (np.cumsum(rng.random(count) < change) + rng.integers(2)) % 2))


def manchester(bits):
    return [int(chip) for bit in bits for chip in ("10" if bit == "1" else "01")]


def fm0(bits):
    chips = [0]
    for bit in bits:
        chips += [1 - chips[-1], 1 - chips[-1] if bit == "1" else chips[-1]]
    return chips[1:]


def noise(rng, count, rms):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(
        rms / np.sqrt(2)
    )


def _lengths(rng, count, length, drift):
    """Symbol lengths on a clock that wanders by `drift` over some hundreds of symbols."""
    turns = np.arange(count) / rng.uniform(600, 3000) + rng.random()
    return length * (1 + drift * np.sin(2 * np.pi * turns))


def _hold(states, lengths, shifts=0.0):
    edges = np.rint(np.concatenate(([0], np.cumsum(lengths) + shifts))).astype(int)
    return np.repeat(np.asarray(states, float), np.diff(np.maximum.accumulate(edges)))


def _blur(values, count):
    count = max(1, round(count))
    return np.convolve(values, np.ones(count) / count, "same")


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _rough(rng, value, share):
    return value * rng.uniform(1 - share, 1 + share)


def ook_sensor(seed):
    """Repeats of one Manchester packet on a keyed carrier, as an RTL-SDR records them."""
    rng = np.random.default_rng([1, seed])
    rate = rng.choice([250e3, 250e3, 1e6])
    chip = rate * _log_uniform(rng, 50e-6, 1500e-6 if rate < 1e6 else 500e-6)
    bias, has_sync = rng.uniform(-0.3, 0.3), rng.random() < 0.35
    data = random_bits(rng, rng.integers(32, 100))
    if rng.random() < 0.2:  # Oregon Scientific 2.1 sends each bit with its complement
        data = "".join("10" if bit == "1" else "01" for bit in data)
    lead = rng.choice(["", "1" * 12, "0" * 10, "10" * 8])
    parts, repeats = [np.zeros(round(chip * rng.uniform(10, 300)))], rng.integers(1, 5)
    for _ in range(repeats):
        states, lengths = manchester(lead), [1.0] * 2 * len(lead)
        if has_sync:
            states += [0, 1, 0]
            lengths += list(rng.uniform(2.6, 4.4, 3))
        states += [*manchester(data), 0]
        lengths += [1.0] * 2 * len(data) + [_log_uniform(rng, 6, 200)]
        lengths = np.array(lengths) * _lengths(rng, len(lengths), chip, 0.01)
        shifts = -np.diff(states, append=0) * bias / 2 + rng.normal(0, 0.02, len(states))
        keyed = _hold(states, lengths, shifts * chip)
        settling = rng.uniform(-0.3, 0.4) * np.exp(-np.arange(len(keyed)) / (8 * chip))
        parts.append(keyed * (1 + settling))
    keyed = _blur(np.concatenate(parts), chip * rng.uniform(0, 0.2))
    amplitude = _log_uniform(rng, 0.08, 2.5)  # above 1 it clips
    floor = min(0.15, amplitude / _log_uniform(rng, 2, 40))
    offset = rng.choice([-1, 1]) * _log_uniform(rng, 300, 90e3) / rate
    turns = np.cumsum(offset + keyed * rng.uniform(-2e3, 2e3) / rate)
    spike = rng.choice([0.01, 0.05]) * np.exp(2j * np.pi * rng.random())
    samples = amplitude * keyed * np.exp(2j * np.pi * turns) + spike + noise(rng, len(keyed), floor)
    packets = [data if has_sync else lead + data] * repeats
    facts = {"chip": chip, "bias": bias, "sync": has_sync, "level": amplitude, "noise": floor}
    stated = _rough(rng, rate / chip / 2, 0.2)
    return Case(samples, rate, "manchester", stated, packets, format="cu8", facts=facts)


def _reflected(rng, switch, rate, bit, snr_db):
    """A strong carrier with drift, hum and phase noise, and a faint reflection at any phase."""
    count, depth, angle = len(switch), _log_uniform(rng, 0.005, 0.1), rng.uniform(0, 2 * np.pi)
    seconds = np.arange(count) / rate
    drift = rng.uniform(0, 0.1) * np.sin(2 * np.pi * (seconds * rate / bit / 3000 + rng.random()))
    hum_hz = rng.choice([50, 60, 100, 120])
    hum = depth * rng.uniform(0, 0.5 if rate / bit > 8 * hum_hz else 0.1)
    offset = rng.choice([0, rng.uniform(-200, 200) / rate, rng.uniform(-0.2, 0.2)])
    wander = np.cumsum(rng.normal(0, 0.03 * depth / np.sqrt(bit), count))
    carrier = 0.4 * (1 + drift + hum * np.sin(2 * np.pi * hum_hz * seconds))
    carrier = carrier * np.exp(
        1j * (2 * np.pi * (offset * np.arange(count) + rng.random()) + wander)
    )
    floor = min(0.1, 0.4 * depth / 2 * np.sqrt(bit) / 10 ** (snr_db / 20))
    samples = carrier * (1 + depth * np.exp(1j * angle) * switch) + noise(rng, count, floor)
    return samples, {"depth": depth, "angle": np.degrees(angle), "offset": offset, "snr": snr_db}


def chip_tag(seed, snr_db=None, bits=None):
    """Manchester or FM0 backscatter, on a clock up to 5% off that drifts by 2% more."""
    rng = np.random.default_rng([2, seed])
    rate, line = 1e6, str(rng.choice(["manchester", "fm0"]))
    bit = _log_uniform(rng, 8, 300) if bits is None else 16
    packets = [random_bits(rng, bits or rng.integers(40, 300)) for _ in range(1 if bits else 3)]
    chip = _rough(rng, bit / 2, 0.05)
    parts = [np.zeros(round(bit * rng.uniform(3, 50)))]
    for packet in packets:
        chips = manchester(packet) if line == "manchester" else fm0(packet)
        parts.append(_hold(chips, _lengths(rng, len(chips), chip, 0.02)))
        parts.append(np.zeros(round(bit * rng.uniform(6, 100))))
    switch = np.concatenate(parts)
    samples, facts = _reflected(rng, switch, rate, bit, snr_db or rng.uniform(18, 35))
    stated = _rough(rng, rate / bit, 0.15)
    facts |= {"bit": bit}
    return Case(samples, rate, line, stated, packets, None, "ci16", line == "manchester", facts)


def _tone_packets(rng, bit, tones, bits, wave):
    """NRZ packets with long runs, and silence between. `tones` are in cycles a bit."""
    count = 1 if bits else rng.integers(1, 4)
    lead = str(rng.choice(["", "10101010", "1111100110101"]))
    change = rng.choice([0.5, 0.5, 0.25])
    packets = [lead + random_bits(rng, bits or rng.integers(40, 200), change) for _ in range(count)]
    parts, restarts = [np.zeros(round(bit * rng.uniform(0, 40)))], rng.random() < 0.3
    for packet in packets:
        lengths = _lengths(rng, len(packet), bit, rng.uniform(0, 0.005))
        cycles = np.array([tones[int(b)] for b in packet])
        turns = np.cumsum(_hold(cycles / lengths, lengths))
        if restarts:  # the tag's timer starts again with each bit
            turns -= _hold(np.cumsum(cycles) - cycles, lengths)
        parts += [wave(turns), np.zeros(round(bit * _log_uniform(rng, 6, 200)))]
    return np.concatenate(parts), packets


def subcarrier_tag(seed, snr_db=None, bits=None):
    """A switch driven by one of two square waves, on a clock up to 5% off, as a Pluto hears it."""
    rng = np.random.default_rng([3, seed])
    low = rng.choice([2, 3, 4, 5, 10, _log_uniform(rng, 2, 40)])
    high = max(low + 1, low * rng.choice([1.25, 1.5, 2, 2, 3]))
    tones = (low, high) if rng.random() < 0.7 else (high, low)
    bit, bit_rate = high * _log_uniform(rng, 5, 40), rng.choice([100, 250, 500, 1000, 5000])
    rest = rng.choice([0, 0.5])
    switch, packets = _tone_packets(
        rng, _rough(rng, bit, 0.05), tones, bits, lambda turns: (turns % 1 < 0.5) - rest
    )
    rate = bit * bit_rate
    samples, facts = _reflected(rng, _blur(switch, 2), rate, bit, snr_db or rng.uniform(19, 35))
    stated = tuple(_rough(rng, tone * bit_rate, 0.05) for tone in tones)
    if tones[0] < tones[1] and rng.random() < 0.4:
        stated = None
    facts |= {"bit": bit, "cycles": tones}
    rough_rate = _rough(rng, bit_rate, 0.1)
    return Case(samples, rate, "subcarrier", rough_rate, packets, stated, "ci16", facts=facts)


def fsk_tag(seed, snr_db=None, bits=None):
    """Two signed tones, from nearly touching to far apart, beside a DC spike."""
    rng = np.random.default_rng([4, seed])
    apart = _log_uniform(rng, 0.7, 30)
    bit, bit_rate = max(8, apart * _log_uniform(rng, 2.5, 30)), 1000
    middle = rng.uniform(-0.2, 0.2) * bit
    tones = (middle - apart / 2, middle + apart / 2)
    signal, packets = _tone_packets(
        rng, _rough(rng, bit, 0.05), tones, bits, lambda turns: np.exp(2j * np.pi * turns)
    )
    snr_db = snr_db or rng.uniform(18, 35)
    samples = 0.1 * (signal + 0.1 + noise(rng, len(signal), np.sqrt(bit) / 10 ** (snr_db / 20)))
    stated = tuple((tone + apart * rng.uniform(-0.15, 0.15)) * bit_rate for tone in tones)
    facts = {"bit": bit, "cycles": tones, "snr": snr_db}
    stated = stated if rng.random() < 0.6 else None
    rough_rate = _rough(rng, bit_rate, 0.15)
    return Case(samples, bit * bit_rate, "fsk", rough_rate, packets, stated, facts=facts)


QUIRKS = (
    "long runs",
    "rests on a tone",
    "one and two cycles",
    "unequal bits",
    "unequal tones",
    "loud hum",
    "FM carrier",
    "carrier blocked",
    "envelope only",
    "lost samples",
    "clicks",
    "spur",
    "short gaps",
    "tones drift",
    "rough tones",
    "fade",
)


def awkward_tag(seed):
    """A subcarrier tag 3.5% off its rate, with one of the troubles of a real bench."""
    rng = np.random.default_rng([5, seed])
    quirk = QUIRKS[seed % len(QUIRKS)]
    tones = np.array([(2, 4), (3, 5), (5, 10), (4, 6)][rng.integers(4)], float)
    tones = np.array({"one and two cycles": (1, 2), "tones drift": (40, 60)}.get(quirk, tones))
    bit, bit_rate = tones[1] * rng.uniform(6, 20), rng.choice([200, 1000])
    rate, slowness = bit * bit_rate, rng.choice([0.965, 1.035])
    packets = ["10101010" + random_bits(rng, 64) + "01" for _ in range(4)]
    if quirk == "long runs":
        packets = [bits[:40] + bits[40] * rng.integers(20, 50) + bits[40:] for bits in packets]
    gap = "-" * (4 if quirk == "short gaps" else 30)
    gap = "1" * 30 if quirk == "rests on a tone" else gap
    sent = np.array(list(gap + gap.join(packets) + gap))
    is_one = (sent == "1").astype(int)
    lengths = _lengths(rng, len(sent), bit * slowness, 0.03 if quirk == "tones drift" else 0.003)
    lengths *= 1 + (0.06 * (is_one - 0.5) if quirk == "unequal bits" else 0)
    switch = (np.cumsum(_hold(tones[is_one] / lengths, lengths)) % 1 < 0.5) * _hold(
        (sent != "-") * (1 - 0.6 * is_one * (quirk == "unequal tones")), lengths
    )
    count = len(switch)
    index = np.arange(count)
    if quirk == "fade":
        switch *= 1 + 0.6 * np.sin(2 * np.pi * (index / bit / 150 + rng.random()))
    angle = rng.uniform(-1, 1) if quirk in ("FM carrier", "envelope only") else rng.uniform(0, 7)
    reflection = 0.02 * np.exp(1j * angle) * switch
    samples = 1 + reflection + noise(rng, count, 0.01 * np.sqrt(bit) / 25)
    if quirk == "loud hum":
        samples *= 1 + 0.05 * np.sin(2 * np.pi * 50 * index / rate)
        samples *= 1 + 0.03 * np.sin(2 * np.pi * 100 * index / rate)
    elif quirk == "FM carrier":
        samples *= np.exp(1j * np.cumsum(_blur(rng.normal(0, 2, count), 50)))
    elif quirk == "carrier blocked":
        samples -= samples.mean()
    elif quirk == "envelope only":
        samples = np.abs(samples)
    elif quirk == "lost samples":  # between buffers, and here between packets
        for first in np.cumsum(lengths)[np.flatnonzero(sent == "-")[15::30]].astype(int):
            samples[first:] *= np.exp(2j * np.pi * rng.random())
    elif quirk == "clicks":
        samples[rng.integers(0, count, 20)] += noise(rng, 20, 0.002 * bit)
    elif quirk == "spur":
        samples += 0.03 * np.exp(2j * np.pi * index * (tones[1] + rng.uniform(4, 8)) / bit)
    if quirk not in ("carrier blocked", "envelope only"):
        samples = samples * np.exp(2j * np.pi * rng.choice([0, 0.1]) * index)
    stated = tuple(tones * bit_rate * (rng.choice([0.85, 1.15]) if quirk == "rough tones" else 1))
    stated = None if quirk != "rough tones" and rng.random() < 0.3 else stated
    facts = {"quirk": seed % len(QUIRKS), "bit": bit * slowness, "cycles": tuple(tones)}
    return Case(0.4 * samples, rate, "subcarrier", bit_rate, packets, stated, facts=facts)


def two_sensors(seed):
    """Two on-off keyed packets at once, 5 to 60 bit rates and up to 12 dB apart."""
    rng = np.random.default_rng([6, seed])
    rate, bit = 250e3, _log_uniform(rng, 130, 400)
    spacing = rng.choice([-1, 1]) * _log_uniform(rng, 5, 60) / bit
    offsets = rng.uniform(-0.2, 0.2) + spacing * np.array([-0.5, 0.5])
    samples = 0.02 + noise(rng, round(190 * bit), rng.uniform(0.01, 0.08))
    packets = ["1" * 12 + random_bits(rng, rng.integers(50, 120)) for _ in offsets]
    levels = 0.45, 0.45 * 10 ** (-rng.uniform(0, 12) / 20)
    for packet, offset, level in zip(packets, offsets, levels, strict=True):
        chips = manchester(packet)
        keyed = _hold(chips, _lengths(rng, len(chips), _rough(rng, bit / 2, 0.03), 0.003))
        wave = level * _blur(keyed, bit / 30) * np.exp(2j * np.pi * offset * np.arange(len(keyed)))
        samples[round(bit * rng.uniform(5, 40)) :][: len(wave)] += wave
    facts = {"bit": bit, "offsets_hz": offsets * rate, "levels": levels}
    stated = _rough(rng, rate / bit, 0.1)
    return Case(samples, rate, "manchester", stated, packets, format="cu8", facts=facts)


def coupled_tag(seed):
    """A 125 kHz card behind a reader's peak detector, coupling capacitor and clipping amplifier."""
    rng = np.random.default_rng([7, seed])
    bit = (8, 16, 32, 40, 50, 64, 100, 128)[seed % 8]
    line, packet = str(rng.choice(["manchester", "fm0"])), random_bits(rng, 160)
    sent = random_bits(rng, 12) + packet + random_bits(rng, 12)
    held = _hold(manchester(sent) if line == "manchester" else fm0(sent), [bit / 2] * 2 * len(sent))
    sag, droop, peak, charge = rng.uniform(4, 12), rng.uniform(10, 40), 0.0, 0.5
    for index, level in enumerate(held):
        peak += (level - peak) / (1.5 if level > peak else sag)
        charge += (peak - charge) / droop
        held[index] = peak - charge
    samples = np.clip(held / held.std() * rng.uniform(0.4, 0.9), -1, 1) * rng.choice([-1, 1])
    samples += rng.normal(0, 0.02, len(samples))
    facts = {"bit": bit, "sag": sag, "droop": droop}
    stated = _rough(rng, 125e3 / bit, 0.1)
    return Case(samples, 125e3, line, stated, [packet], None, "rf32", line == "manchester", facts)


GEN2_PREAMBLE = [1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 1]


def reader_command(rng, tari):
    """An EPC Gen2 reader's envelope: a delimiter, then symbols that each end in one short pulse."""
    one, pulse = rng.choice([1.5, 1.75, 2]), rng.choice([0.3, 0.4, 0.5])
    bits = random_bits(rng, 40, 0.15).replace("11", "00")
    symbols = [1, 1 + one, 2 * (1 + one), *(one if bit == "1" else 1 for bit in bits)]
    lengths = [0.5, *(part for symbol in symbols for part in (symbol - pulse, pulse))]
    return _hold([0.1] + [1, 0.1] * len(symbols), tari * np.array(lengths))


def gen2_exchange(seed):
    """A reader's commands at about the tag's bit rate, each answered, through a matched filter."""
    rng = np.random.default_rng([8, seed])
    bit, depth = _log_uniform(rng, 10, 60), rng.choice([-1, 1]) * rng.uniform(0.03, 0.2)
    parts, packets = [np.ones(round(20 * bit))], []
    for _ in range(3):
        data = random_bits(rng, rng.choice([16, 16, 128])) + "1"
        chips = GEN2_PREAMBLE + [1 - chip for chip in fm0(data)]
        reply = 1 + depth * _hold(chips, [_rough(rng, bit / 2, 0.05)] * len(chips))
        rest = np.ones(round(bit * rng.uniform(8, 20)))
        parts += [reader_command(rng, _rough(rng, bit, 0.2)), rest, reply, rest]
        packets.append("101011" + data)
    level = _blur(np.concatenate(parts), bit * rng.uniform(0.1, 0.5))[round(bit) : -round(bit)]
    floor = abs(depth) / 2 * np.sqrt(bit) / 10 ** (rng.uniform(20, 30) / 20)
    samples = 0.5 * np.exp(2j * np.pi * rng.random()) * (level + noise(rng, len(level), floor))
    return Case(samples, 40e3 * bit, "fm0", 40e3, packets, facts={"bit": bit, "depth": depth})


def drifting_fsk(seed):
    """A packet whose carrier moves by 1 to 6 bit rates, steadily or as it settles."""
    rng = np.random.default_rng([9, seed])
    bit, apart, drift = rng.uniform(25, 100), _log_uniform(rng, 1, 6), rng.uniform(1, 6)
    packet = "10" * 16 + random_bits(rng, rng.integers(200, 500))
    tones = _hold([apart * (int(b) - 0.5) for b in packet], [bit] * len(packet))
    time = np.linspace(0, 1, len(tones))
    tones += rng.choice([-1, 1]) * drift * (time if rng.random() < 0.6 else -np.exp(-3 * time))
    signal = np.pad(np.exp(2j * np.pi * np.cumsum(tones) / bit), round(50 * bit))
    samples = 0.1 * (
        signal + noise(rng, len(signal), np.sqrt(bit) / 10 ** (rng.uniform(20, 35) / 20))
    )
    facts = {"bit": bit, "apart": apart, "drift": drift}
    return Case(samples, 1e4 * bit, "fsk", _rough(rng, 1e4, 0.1), [packet], facts=facts)


FAMILIES = (
    ook_sensor,
    chip_tag,
    subcarrier_tag,
    awkward_tag,
    fsk_tag,
    two_sensors,
    coupled_tag,
    gen2_exchange,
    drifting_fsk,
)

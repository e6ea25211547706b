"""One slot on the air, as the receiver's converter gives it."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from sdr.filters import convolve, tone
from sdr.framing.frame import Frame
from sdr.framing.frame_coding import chip_samples
from sdr.framing.modulator import keying
from sdr.phy import Phy
from sdr.radio import Order
from sdr.samples import Levels, Samples
from sim_backend.impairments import Impairments

CONVERTER_STEPS = 2048
"""Steps from zero to full scale of a 12-bit converter."""

_SINC_REACH = 8


@dataclass(frozen=True)
class Paths:
    """Amplitudes at the converter, in full-scale units, from sources of unit power."""

    direct: complex
    reflected: complex
    """What is added to `direct` while the tag's switch is on."""
    active: complex
    """The tag's own carrier while its key is down."""
    noise_power: float


def _on_circle(radians: Levels, radius: Levels | float = 1.0) -> Samples:
    points = np.empty(len(radians), np.complex64)
    np.multiply(np.cos(radians), radius, out=points.real)
    np.multiply(np.sin(radians), radius, out=points.imag)
    return points


def white_noise(count: int, power: float, rng: np.random.Generator) -> Samples:
    """Complex Gaussian noise, by Box and Muller's method: far faster than `standard_normal`."""
    words = rng.bit_generator.random_raw(count).view(np.uint32)
    uniform = words.astype(np.float32)
    radius, radians = uniform[:count], uniform[count:]
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -power
    radians *= 2 * math.pi * 2.0**-32
    return _on_circle(radians, np.sqrt(radius, out=radius))


def convert(samples: Samples) -> tuple[Samples, bool]:
    """Round I and Q to 12 bits and clip them. The flag says whether any was clipped."""
    steps = np.ascontiguousarray(samples, np.complex64).view(np.float32) * CONVERTER_STEPS
    np.rint(steps, out=steps)
    clipped = bool(
        steps.max(initial=0) >= CONVERTER_STEPS or steps.min(initial=0) < -CONVERTER_STEPS
    )
    if clipped:
        steps.clip(-CONVERTER_STEPS, CONVERTER_STEPS - 1, out=steps)
    steps *= 1 / CONVERTER_STEPS
    return steps.view(np.complex64), clipped


def _multipath(incumbent: Samples, impairments: Impairments) -> Samples:
    """Each path as a windowed sinc at its delay."""
    first = impairments.delay_samples
    second = first + impairments.echo_delay_samples
    delays = np.arange(-_SINC_REACH, math.ceil(second) + _SINC_REACH + 1)
    offsets = delays - np.array([[first], [second]])
    window = np.cos(np.pi / 2 * (offsets / _SINC_REACH).clip(-1, 1)) ** 2
    taps = np.array([1, impairments.echo_gain]) @ (np.sinc(offsets) * window)
    return convolve(incumbent, taps.astype(np.complex64), _SINC_REACH)


def _arriving(
    incumbent: Samples, phy: Phy, impairments: Impairments, rng: np.random.Generator
) -> Samples:
    if impairments.delay_samples or impairments.echo_gain:
        incumbent = _multipath(incumbent, impairments)
    if impairments.carrier_offset_hz:
        cycles = impairments.carrier_offset_hz / phy.sample_rate_hz
        incumbent = incumbent * tone(cycles, len(incumbent), rng.uniform(0, 2 * math.pi))
    if impairments.linewidth_hz:
        variance = 2 * math.pi * impairments.linewidth_hz / phy.sample_rate_hz
        steps = white_noise(len(incumbent), 2 * variance, rng).real
        incumbent = incumbent * _on_circle(steps.cumsum())
    return incumbent


def _tag_states(
    frame: Frame, active: bool, phy: Phy, impairments: Impairments, rng: np.random.Generator
) -> Levels:
    start = phy.sensing_samples + impairments.start_delay_seconds * phy.sample_rate_hz
    start += rng.uniform(0, chip_samples(phy, active))
    clock = impairments.clock_error, impairments.clock_drift
    return keying(frame, phy, active, phy.slot_samples, start, *clock)


def _distort(samples: Samples, impairments: Impairments) -> None:
    """The flaws of a direct-conversion receiver, in place."""
    if impairments.iq_gain_db or impairments.iq_phase_deg:
        skew = cmath.rect(
            10 ** (impairments.iq_gain_db / 20), math.radians(impairments.iq_phase_deg)
        )
        samples.imag = samples.imag * skew.real + samples.real * skew.imag
    if impairments.dc_offset:
        samples += complex(impairments.dc_offset, impairments.dc_offset)


def received_samples(
    incumbent: Samples | None,
    order: Order,
    paths: Paths,
    phy: Phy,
    impairments: Impairments,
    rng: np.random.Generator,
    noise: Samples | None = None,
) -> tuple[Samples, bool]:
    """One slot's samples, and whether they clipped. `incumbent` is None while it is silent.

    The tag starts within one chip after the sensing window, or after its delay if it has one.
    `noise` is the slot's noise if it was drawn already, and is written over.
    """
    count = phy.slot_samples
    samples = white_noise(count, paths.noise_power, rng) if noise is None else noise
    if incumbent is not None:
        arriving = _arriving(incumbent[:count], phy, impairments, rng)
        samples += arriving * np.complex64(paths.direct)
        if order.mode == "backscatter" and order.frame is not None:
            turn = cmath.rect(1, math.radians(impairments.reflection_phase_deg))
            reflected = arriving * np.complex64(paths.reflected * turn)
            reflected *= _tag_states(order.frame, False, phy, impairments, rng)
            samples += reflected
    if order.mode == "transmit" and order.frame is not None:
        cycles = impairments.active_offset_hz / phy.sample_rate_hz
        burst = tone(cycles, count, rng.uniform(0, 2 * math.pi)) * np.complex64(paths.active)
        burst *= _tag_states(order.frame, True, phy, impairments, rng)
        samples += burst
    _distort(samples, impairments)
    return convert(samples)

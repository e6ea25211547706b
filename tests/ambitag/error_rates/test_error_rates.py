import math
from statistics import NormalDist

import pytest

from ambitag.error_rates.measurement import ber, ber_curve
from ambitag.scenarios.toml_file import load_scenario

FLAWS = {
    "impairments.clock_error": 0.05,
    "impairments.carrier_offset_hz": 3900,
    "impairments.dc_offset": 0.02,
    "impairments.iq_gain_db": 1,
    "impairments.iq_phase_deg": 5,
    "impairments.start_delay_seconds": 0.004,
}
PATHS = {
    "impairments.delay_samples": 11.5,
    "impairments.echo_gain": 0.5,
    "impairments.linewidth_hz": 0.5,
    "impairments.reflection_phase_deg": 90,
}


def link(incumbent, detector, values=None):
    chosen = {"incumbent.waveform": str(incumbent), "phy.detector": detector}
    return load_scenario(None, chosen | (values or {}))


def delivered(rate):
    return rate.frames_delivered / rate.frames


@pytest.mark.parametrize(("target", "bits"), [(1e-2, 20_000), (1e-3, 80_000)])
@pytest.mark.parametrize(
    ("incumbent", "detector"), [("cw", "envelope"), ("gaussian", "coherent"), ("ofdm", "coherent")]
)
def test_a_detector_is_within_a_decibel_of_theory(incumbent, detector, target, bits):
    ideal_db = 10 * math.log10((NormalDist().inv_cdf(target) / 0.05) ** 2 / 50)
    rate = ber(link(incumbent, detector), snr_db=ideal_db + 1, bits=bits, seed=1)
    assert 0.8 * rate.theory < rate.ber < target


@pytest.mark.parametrize(
    ("incumbent", "values", "snr_db", "active"),
    [
        ("cw", {"phy.line": "fm0"}, 17, False),
        ("fm", {"phy.line": "subcarrier"}, 20, False),
        ("cw", {"impairments.reflection_phase_deg": 120}, 23, False),
        ("gaussian", {"link.depth": 0.3}, 20, False),
        ("cw", {"impairments.active_offset_hz": 237e3}, -0.5, True),
    ],
)
def test_the_other_links_follow_their_theory(incumbent, values, snr_db, active):
    scenario = link(incumbent, "envelope", values)
    rate = ber(scenario, snr_db=snr_db, bits=25_000, active=active, seed=1)
    assert 1e-3 < rate.theory < 2e-2
    assert 0.7 < rate.ber / rate.theory < 1.7


@pytest.mark.parametrize(
    ("incumbent", "detector", "values"),
    [
        ("cw", "envelope", FLAWS),
        ("fm", "envelope", FLAWS),
        *[(name, "coherent", FLAWS | PATHS) for name in ("cw", "fm", "gaussian", "ofdm")],
    ],
)
def test_a_link_with_every_flaw_at_once_delivers(incumbent, detector, values):
    assert delivered(ber(link(incumbent, detector, values), snr_db=27, bits=5000, seed=1)) > 0.9


def test_error_correction_beats_plain_frames_of_the_same_bit_rate():
    coded = link("cw", "envelope", {"phy.error_correction": True, "phy.samples_per_chip": 25})
    plain, corrected = (ber(each, snr_db=17.5, bits=20_000, seed=1) for each in (None, coded))
    assert plain.bit_rate == corrected.bit_rate == 10_000
    assert delivered(plain) < 0.8 < 0.95 < delivered(corrected)


def test_real_wifi_needs_the_coherent_detector(recordings):
    wifi = recordings / "wifi.sigmf-meta"
    coded = {"phy.error_correction": True, "phy.samples_per_chip": 25}
    envelope, plain, corrected = (
        delivered(ber(scenario, snr_db=30, bits=17_600, seed=1))
        for scenario in (
            link(wifi, "envelope"),
            link(wifi, "coherent"),
            link(wifi, "coherent", coded),
        )
    )
    assert envelope < 0.05
    assert plain >= 0.9
    assert corrected >= 0.99


def test_missed_frames_stay_in_the_count():
    rate = ber(snr_db=-10, bits=900, seed=1)
    assert (rate.bits, rate.frames, rate.frames_missed) == (900, 11, 11)
    assert (rate.ber, rate.ber_of_found) == (0.5, None)


def test_a_drawn_seed_repeats_the_point():
    first = ber(snr_db=15, bits=2000)
    assert ber_curve(snr_db=[12, 15], bits=2000, seed=first.seed)[1] == first


@pytest.mark.parametrize(
    "arguments",
    [{"snr_db": [math.nan]}, {"snr_db": [500]}, {"snr_db": []}, {"snr_db": [10], "bits": 0}],
)
def test_an_impossible_measurement_is_refused(arguments):
    with pytest.raises(ValueError):
        ber_curve(**arguments)


def test_the_command_prints_one_point(ambitag_json):
    flags = "--incumbent ofdm --detector coherent --snr-db 11 --depth 10% --samples-per-chip 40"
    point = ambitag_json("ber", *flags.split(), "--bits", "1e4", "--seed", "1")
    assert point["theory"] == pytest.approx(NormalDist().cdf(-0.1 * math.sqrt(40 * 10**1.1)))
    assert point["theory"] < point["ber"] < 2 * point["theory"]
    assert (point["bits"], point["frames_missed"]) == (10_000, 0)


def test_the_command_draws_a_curve_and_keeps_an_existing_file(ambitag_json, launch, tmp_path):
    curve = ambitag_json("ber", "--snr-db", "12:24:6", "--bits", "900", "--plot", "curve.png")
    assert [point["snr_db"] for point in curve["points"]] == [12, 18, 24]
    drawn = (tmp_path / "curve.png").read_bytes()
    assert drawn.startswith(b"\x89PNG")
    for flags in (["--plot", "curve.png"], ["--snr-db", "9:3"], ["--detector", "psychic"]):
        refused = launch("ber", *flags).finish()
        assert (refused.returncode, len(refused.stderr.splitlines())) == (2, 1)
    assert (tmp_path / "curve.png").read_bytes() == drawn

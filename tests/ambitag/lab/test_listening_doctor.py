"""`doctor --listen`, and the survey of the air behind it."""

import re

import numpy as np
import pytest

from ambitag import Phy, doctor, doctor_steps
from ambitag.lab.air_survey import survey_air
from sdr.incumbent import Incumbent
from sim_backend.channel import white_noise

AIR = {
    "link.snr_db": 30,
    "link.depth": 0.05,
    "link.second_antenna_tag_db": -20,
    "model.idle": 0.3,
    "listening.switching_seconds": 0.05,
    "listening.noise_seconds": 0.6,
}


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr("ambitag.lab.link_checks._TRIALS", 6)


def checks(values):
    return {check.name: check for check in doctor(listen=True, overrides=AIR | values).checks}


@pytest.mark.parametrize(
    ("waveform", "detector", "band_khz"),
    [
        ("cw", "envelope", (0, 0)),
        ("fm", "envelope", (-65, 65)),
        ("ofdm", "two-antenna", (-290, 290)),
        ("gaussian", "two-antenna", (-500, 500)),
        ("ofdm-edge", "shifted", (-490, 0)),
    ],
)
def test_the_survey_knows_each_kind_of_incumbent(waveform, detector, band_khz):
    rng = np.random.default_rng(1)
    samples = white_noise(60_000, 1e-3, rng)
    assert survey_air(samples, 1e-3, Phy()) is None
    samples[10_100:50_100] += Incumbent(waveform, Phy(), rng).segment(0, 40_000)
    air = survey_air(samples, 1e-3, Phy())
    assert air.detector == detector and air.snr_db == pytest.approx(30, abs=0.5)
    assert np.divide(air.band_hz, 1e3) == pytest.approx(band_khz, abs=20)


@pytest.mark.parametrize("waveform", ["ofdm", "ofdm-edge"])
def test_the_advised_detector_reads_the_tag_where_the_default_does_not(waveform):
    values = {"incumbent.waveform": waveform}
    before = checks(values)
    assert tuple(before) == doctor_steps(listen=True) and before["frames decoded"].status != "ok"
    values["phy.detector"] = re.search(r"--detector ([\w-]+)", before["detector"].fix)[1]
    values |= re.findall(r"--set (\S+)=(\d+)", before["detector"].fix)
    assert {check.status for check in checks(values).values()} == {"ok"}


@pytest.mark.parametrize("idle", [0.45, 0.85])
def test_the_occupancy_is_the_incumbents(idle):
    found = checks({"model.idle": idle, "listening.switching_seconds": 0.002})["occupancy"]
    assert int(re.search(r"(\d+)%", found.finding)[1]) == pytest.approx(100 - 100 * idle, abs=10)
    assert "error_correction" in found.fix


def test_empty_air_fails_at_the_incumbent():
    found = checks({"model.idle": 1})
    assert found["incumbent"].status == "fail" and "antenna" in found["incumbent"].fix

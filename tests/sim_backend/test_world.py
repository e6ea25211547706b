"""Propagation, the harvester and the tag's packets, against hand calculation and theory."""

import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from ambitag.radios.packet_queue import Sink, TagStore, packet
from controller.model.parameters import Action, Sizes
from controller.model.rules import is_feasible
from sim_backend.harvester import harvested_uj
from sim_backend.propagation import draw_link, path_gain_db, rician_fades
from sim_backend.settings import Harvester, Link


def decibels(amplitude):
    return 20 * math.log10(abs(amplitude))


@pytest.mark.parametrize(("km", "mhz"), [(0.001, 915), (0.02, 2400), (3, 433)])
def test_free_space_loss_is_the_textbooks(km, mhz):
    loss_db = 32.45 + 20 * math.log10(km) + 20 * math.log10(mhz)
    assert path_gain_db(km * 1e3, mhz * 1e6, 2) == pytest.approx(-loss_db, abs=0.01)


def test_the_link_budget_adds_up():
    link = Link(
        tag_distance_m=1,
        tag_to_receiver_m=10,
        receiver_distance_m=100,
        incumbent_power_dbm=30,
        tag_power_dbm=-10,
        tag_gain_dbi=3,
        reflection_loss_db=6,
        path_loss_exponent=2,
        fading=False,
        noise_figure_db=10,
        full_scale_dbm=-20,
    )
    drawn = draw_link(link, 915e6, 1e6, np.random.default_rng(0))
    paths, first_metre = drawn.paths, 31.68
    found = [drawn.incident_dbm, *map(decibels, (paths.direct, paths.reflected, paths.active))]
    incident = 30 - first_metre + 3
    by_hand = [
        incident,
        30 - (first_metre + 40) + 20,
        incident - 6 + 3 - (first_metre + 20) + 20,
        -10 + 3 - (first_metre + 20) + 20,
    ]
    assert found == pytest.approx(by_hand, abs=0.02)
    assert 10 * math.log10(paths.noise_power) == pytest.approx(-174 + 60 + 10 + 20)


def test_a_pinned_link_has_its_snr_and_depth_whatever_the_fading():
    paths = draw_link(Link(snr_db=30, depth=0.05), 915e6, 1e6, np.random.default_rng(0)).paths
    assert abs(paths.direct) ** 2 / paths.noise_power == pytest.approx(1000)
    assert paths.reflected / paths.direct == pytest.approx(0.05)


def test_fades_follow_the_rice_distribution():
    k = 10 ** (6 / 10)
    rice = stats.rice(math.sqrt(2 * k), scale=math.sqrt(0.5 / (k + 1)))
    fades = np.abs(rician_fades(6, 5000, np.random.default_rng(0)))
    assert stats.kstest(fades, rice.cdf).pvalue > 0.01


def test_the_harvester_follows_its_curve_above_its_sensitivity():
    harvester = Harvester(sensitivity_dbm=-15, curve_dbm=(-20, 0), curve_efficiency=(0.1, 0.5))
    assert harvested_uj(harvester, -15.1, 1) == 0
    assert harvested_uj(harvester, -10, 0.02) == pytest.approx(0.3 * 100 * 0.02)  # 100 µW


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from(Action), st.booleans(), st.booleans(), st.booleans())),
    st.sampled_from([0, 65_530]),
)
def test_packets_arrive_once_and_in_order_even_if_frames_repeat(slots, first):
    sizes = Sizes(queue_size=4, battery_size=3)
    tag, sink = TagStore(sizes, 3, seed=1, delivered=first), Sink(3, first)
    received, arrivals, drops = b"", 0, 0
    for action, heard, repeated, arrived in slots:
        if not is_feasible(sizes, action != Action.TRANSMIT, tag.queue, tag.battery, action):
            action = Action.IDLE
        frame = tag.order(action).frame
        if frame and heard:
            assert sink.accept(frame)
            assert not (repeated and sink.accept(frame))
            received += frame.payload
        arrivals += arrived
        drops += tag.settle(action, heard, arrived)[1]
    delivered = arrivals - drops - tag.queue
    assert received == b"".join(packet(1, first + number, 3) for number in range(delivered))

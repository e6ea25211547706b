"""The paper's claims that exact figures settle."""

from collections.abc import Iterator
from itertools import pairwise

from ambitag.reproduction.claims import ABOUT, BASELINES, TIE, Claim, holds_if, reachable_if
from ambitag.reproduction.comparisons import (
    ARRIVAL,
    IDLE,
    POINTS,
    STEPS,
    Comparison,
    Point,
    point_text,
)
from ambitag.reproduction.policy_claims import policy_claims

CLAIMED_LIMIT = 0.69
CLAIMED_GAINS: tuple[tuple[str, str, Point, float], ...] = (
    ("Fig. 7a", "random", (IDLE, 0.7), 0.17),
    ("Fig. 7a", "backscatter", (IDLE, 0.7), 0.5),
    ("Fig. 7b", "htt", (ARRIVAL, 0.9), 0.5),
)
"""(source, baseline, point, the learner's gain over that baseline)."""

_PAPERS_POLICIES = ("lp", *BASELINES)
_NOTICEABLE_BLOCKING = 0.01


def exact_claims(results: Comparison) -> list[Claim]:
    return [
        *policy_claims(),
        *_limits_of_any_learner(results),
        *_throughput_trends(results),
        *_queue_and_blocking_trends(results),
        *_best_everywhere(results),
        *_headlines(results),
    ]


def gain(results: Comparison, point: Point, policy: str, baseline: str) -> float:
    return results.at(point, policy) / results.at(point, baseline) - 1


def gain_claim(baseline: str, point: Point, claimed: float) -> str:
    return f"At {point_text(point)} the learner is about {claimed:.0%} over `{baseline}`"


def points_behind(results: Comparison, policy: str, name: str, margin: float) -> int:
    """At how many points a baseline has a queue or blocking lower by more than `margin`."""
    return sum(
        results.at(point, policy, name)
        > min(results.at(point, b, name) for b in BASELINES) + margin
        for point in POINTS
    )


def _limits_of_any_learner(results: Comparison) -> Iterator[Claim]:
    best, loaded = results.at((ARRIVAL, 0.5), "lp"), results.at((ARRIVAL, 0.7), "lp")
    yield Claim(
        name="limit_in_reach",
        source="Fig. 6b",
        claim=f"At the defaults the learner converges to {CLAIMED_LIMIT}",
        test=f"the optimum is {CLAIMED_LIMIT} or more",
        ours=f"{best:.3f}, as α = 0.5; {loaded:.3f} at α = 0.7",
        value=best,
        verdict=reachable_if(best >= CLAIMED_LIMIT),
        basis="exact",
    )
    for source, baseline, point, claimed in CLAIMED_GAINS:
        most = gain(results, point, "lp", baseline)
        yield Claim(
            name=f"gain_over_{baseline}_in_reach",
            source=source,
            claim=gain_claim(baseline, point, claimed),
            test=f"the optimum is {ABOUT * claimed:.0%} over, or more",
            ours=f"{most:.1%}",
            value=most,
            verdict=reachable_if(most >= ABOUT * claimed),
            basis="exact",
        )


def _throughput_trends(results: Comparison) -> Iterator[Claim]:
    htt = results.along(IDLE, "htt")
    peak = STEPS[htt.index(max(htt))]
    rises = [later > earlier for earlier, later in pairwise(htt)]
    yield Claim(
        name="htt_peak",
        source="Fig. 7a",
        claim="HTT's throughput rises with η, and falls past 0.6",
        test="at every step",
        ours=f"a peak of {max(htt):.3f} at η = {peak}",
        value=peak,
        verdict=holds_if(rises == [idle < 0.6 for idle in STEPS[:-1]]),
        basis="exact",
    )
    falling = results.along(IDLE, "backscatter")
    rising = sum(later > earlier + TIE for earlier, later in pairwise(falling))
    yield Claim(
        name="backscatter_falls",
        source="Fig. 7a",
        claim="Backscatter's throughput falls with η",
        test="no step rises",
        ours=f"{rising} steps rise; {falling[0]:.3f} to {falling[-1]:.3f}",
        value=rising,
        verdict=holds_if(rising == 0),
        basis="exact",
    )
    steps = [pair for name in _PAPERS_POLICIES for pair in pairwise(results.along(ARRIVAL, name))]
    falls = sum(later < earlier - TIE for earlier, later in steps)
    yield Claim(
        name="rises_with_arrival",
        source="Fig. 7b",
        claim="Every policy's throughput rises with α",
        test="no step falls",
        ours=f"{falls} of {len(steps)} steps fall",
        value=falls,
        verdict=holds_if(falls == 0),
        basis="exact",
    )
    light = [(ARRIVAL, arrival) for arrival in STEPS if arrival < 0.4]
    spread = max(gain(results, point, "lp", baseline) for point in light for baseline in BASELINES)
    yield Claim(
        name="light_load_ties",
        source="Fig. 7b",
        claim="Below α = 0.4 all policies give almost the same",
        test="within 1% of the optimum",
        ours=f"within {spread:.2%}",
        value=spread,
        verdict=holds_if(spread <= 0.01),
        basis="exact",
    )


def _queue_and_blocking_trends(results: Comparison) -> Iterator[Claim]:
    for figure, name, small, large in (("8", "queue", 2, 5), ("9", "blocking", 0.01, 0.5)):
        low = max(results.at((IDLE, idle), "lp", name) for idle in STEPS if idle < 0.6)
        high = results.at((IDLE, 0.9), "lp", name)
        yield Claim(
            name=f"{name}_against_idle",
            source=f"Fig. {figure}a",
            claim=f"The optimum's {name} is very small below η = 0.6, and then soars",
            test=f"under {small} below, and over {large} at 0.9",
            ours=f"at most {low:.3f}, and then {high:.3f}",
            value=low,
            verdict=holds_if(low < small and high > large),
            basis="exact",
        )
        first, *_, before, last = results.along(ARRIVAL, "lp", name)
        yield Claim(
            name=f"{name}_against_arrival",
            source=f"Fig. {figure}b",
            claim=f"The optimum's {name} rises slightly up to α = 0.8, and much at 0.9",
            test="the last step adds more than all before it",
            ours=f"{last - before:.3f} against {before - first:.3f}",
            value=last - before,
            verdict=holds_if(last - before > before - first),
            basis="exact",
        )


def _best_everywhere(results: Comparison) -> Iterator[Claim]:
    beaten = sum(any(gain(results, point, "lp", b) < -TIE for b in BASELINES) for point in POINTS)
    simple = min(results.at(point, "harvest-first") / results.at(point, "lp") for point in POINTS)
    yield Claim(
        name="optimum_throughput_best",
        source="Fig. 7",
        claim="The optimum has the highest throughput",
        test="no baseline is ahead at any point",
        ours=f"behind at {beaten} of {len(POINTS)}; "
        f"`harvest-first` gets {simple:.2%} of it or more",
        value=beaten,
        verdict=holds_if(beaten == 0),
        basis="exact",
    )
    for figure, name in (("8", "queue"), ("9", "blocking")):
        behind = points_behind(results, "lp", name, 10 * TIE)
        yield Claim(
            name=f"optimum_{name}_best",
            source=f"Fig. {figure}",
            claim=f"The optimum always has the lowest {name}",
            test="no baseline is ahead at any point",
            ours=f"behind at {behind} of {len(POINTS)}",
            value=behind,
            verdict=holds_if(behind == 0),
            basis="exact",
        )


def _headlines(results: Comparison) -> Iterator[Claim]:
    for name, claim, claimed in (
        ("throughput", "The learner raises throughput by up to 50%", 0.5),
        ("delay", "The learner cuts delay by up to 80%", 0.8),
        ("blocking", "The learner cuts blocking by up to 80%", 0.8),
        ("queue", "The learner's queue is as little as 20% of the others'", 0.8),
    ):
        margins = {point: _margins(results, point, name) for point in POINTS}
        most, baseline, point = max(
            (round(margin, 3), baseline, point)
            for point, each in margins.items()
            for baseline, margin in each.items()
        )
        over_all = max(min(each.values()) for each in margins.values())
        yield Claim(
            name=f"headline_{name}",
            source="Fig. 8" if name == "queue" else "Abstract",
            claim=claim,
            test=f"the optimum is {claimed:.0%} better than some baseline somewhere",
            ours=f"{most:.0%} on `{baseline}` at {point_text(point)}; "
            f"at most {over_all:.0%} on each point's best baseline",
            value=most,
            verdict=reachable_if(most >= claimed),
            basis="exact",
        )


def _margins(results: Comparison, point: Point, name: str) -> dict[str, float]:
    """By what share the optimum betters each baseline. Blocking under 1% leaves nothing to win."""
    if name == "throughput":
        return {baseline: gain(results, point, "lp", baseline) for baseline in BASELINES}
    ours = results.at(point, "lp", name)
    theirs = {baseline: results.at(point, baseline, name) for baseline in BASELINES}
    floor = _NOTICEABLE_BLOCKING if name == "blocking" else 0.0
    return {b: 1 - ours / value if value > floor else 0.0 for b, value in theirs.items()}

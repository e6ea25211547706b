"""The paper's claims about its learner. `pg-paper` decides each; our learners stand beside it."""

from collections.abc import Iterator, Mapping

from ambitag.reproduction.claims import ABOUT, BASELINES, Claim, holds_if
from ambitag.reproduction.comparisons import (
    ARRIVAL,
    LEARNERS,
    PAPER_SLOTS,
    POINTS,
    STEPS,
    Comparison,
)
from ambitag.reproduction.convergence import DEFAULTS, EARLY_SLOTS, LOADED, Convergence
from ambitag.reproduction.exact_claims import (
    CLAIMED_GAINS,
    CLAIMED_LIMIT,
    gain,
    gain_claim,
    points_behind,
)

_JUDGED = "pg-paper"
_SETTLED_SLOTS = 4000
_ROUNDING = 0.005
_CLOSE = 0.95


def learner_claims(results: Comparison, curves: Mapping[str, Convergence]) -> list[Claim]:
    return [*_convergence(curves), *_throughput(results), *_queue_and_blocking(results)]


def _each(values: Mapping[str, float], style: str) -> str:
    others = ", ".join(f"`{n}` {value:{style}}" for n, value in values.items() if n != _JUDGED)
    return f"{values[_JUDGED]:{style}} ({others})"


def _convergence(curves: Mapping[str, Convergence]) -> Iterator[Claim]:
    scores = curves[LOADED].scores
    rises = {n: scores[n].mean_at(EARLY_SLOTS) - scores[n].mean_at(_SETTLED_SLOTS) for n in scores}
    yield Claim(
        name="early_rise",
        source="Fig. 6a",
        claim=f"After {_SETTLED_SLOTS:,} slots the learner's throughput starts to rise",
        test=f"at α = 0.7 its policy gains 0.1% of the optimum by slot {EARLY_SLOTS:,}",
        ours=_each({name: rises[name] for name in (_JUDGED, "pg")}, "z.2%"),
        value=rises[_JUDGED],
        verdict=holds_if(rises[_JUDGED] >= 0.001),
        basis="simulated",
    )
    for slots, claimed in ((100_000, 0.68), (PAPER_SLOTS, CLAIMED_LIMIT)):
        means = {name: curves[LOADED].counted[name].mean_at(slots) for name in (_JUDGED, "pg")}
        stated = curves[DEFAULTS].counted[_JUDGED].mean_at(slots)
        best = max(stated, means[_JUDGED])
        yield Claim(
            name=f"throughput_after_{slots}",
            source="Fig. 6b",
            claim=f"The learner has {claimed} after {slots:,} slots",
            test="at the defaults, or at α = 0.7",
            ours=f"{stated:.3f}; at α = 0.7, {_each(means, '.3f')}",
            value=best,
            verdict=holds_if(best >= claimed - _ROUNDING),
            basis="simulated",
        )


def _throughput(results: Comparison) -> Iterator[Claim]:
    worst = {name: 1 + min(gain(results, p, name, "lp") for p in POINTS) for name in LEARNERS}
    yield Claim(
        name="learner_near_optimum",
        source="Fig. 7",
        claim="The learner comes close to the optimum",
        test=f"{_CLOSE:.0%} of it at its worst point",
        ours=_each(worst, ".1%"),
        value=worst[_JUDGED],
        verdict=holds_if(worst[_JUDGED] >= _CLOSE),
        basis="simulated",
    )
    for source, baseline, point, claimed in CLAIMED_GAINS:
        gains = {name: gain(results, point, name, baseline) for name in LEARNERS}
        yield Claim(
            name=f"gain_over_{baseline}",
            source=source,
            claim=gain_claim(baseline, point, claimed),
            test=f"{ABOUT * claimed:.0%} or more",
            ours=_each(gains, "z.1%"),
            value=gains[_JUDGED],
            verdict=holds_if(gains[_JUDGED] >= ABOUT * claimed),
            basis="simulated",
        )
    loaded = [(ARRIVAL, arrival) for arrival in STEPS if arrival > 0.4]
    leads = {
        name: min(gain(results, point, name, b) for point in loaded for b in BASELINES)
        for name in LEARNERS
    }
    yield Claim(
        name="learner_second",
        source="Fig. 7b",
        claim="Above α = 0.4 the learner is second only to the optimum",
        test="its smallest lead over a baseline is not under −0.1%",
        ours=_each(leads, "z.1%"),
        value=leads[_JUDGED],
        verdict=holds_if(leads[_JUDGED] >= -0.001),
        basis="simulated",
    )


def _queue_and_blocking(results: Comparison) -> Iterator[Claim]:
    for figure, name, margin in (("8", "queue", 0.1), ("9", "blocking", 0.001)):
        behind = {learner: points_behind(results, learner, name, margin) for learner in LEARNERS}
        yield Claim(
            name=f"learner_{name}_best",
            source=f"Fig. {figure}",
            claim=f"The learner's {name} is always lower than the baselines'",
            test=f"none of the {len(POINTS)} points has a baseline ahead by {margin}",
            ours="points behind: " + _each(behind, "d"),
            value=behind[_JUDGED],
            verdict=holds_if(behind[_JUDGED] == 0),
            basis="simulated",
        )

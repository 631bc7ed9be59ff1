"""The paper's claims, each as a test of the measured numbers."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from dlsdc_gym import Results

from .runs import CHARGES, FORECASTS, SCENARIOS, bmpc, means
from .timing import act_cpu_seconds

PAID = list(CHARGES[1:])
"""The demand charges that the paper says it varies. Its tables add 0."""

# The peaks in MW of the paper's Tables II and III, at each of CHARGES.
_OPTIMAL_5, _OPTIMAL_15 = (6, 4.96, 4.88, 4.56, 4.56, 4.32, 4.24), (6, 4.32, 4.08, 4.08, 3.84, 3.60, 3.36)
PAPER_PEAKS_MW = {
    "5min": {
        "optimal": _OPTIMAL_5,
        "empc,forecast=perfect": (6, 5.28, 5.04, 5.04, 5.04, 4.80, 4.80),
        "empc,forecast=mean": (5.04,) * 7,
    },
    "15min": {
        "optimal": _OPTIMAL_15,
        "empc,forecast=perfect": _OPTIMAL_15,
        "empc,forecast=mean": (5.04, *(4.32,) * 6),
    },
}
BLIND = ("nmpc,forecast=perfect", "nmpc,forecast=mean", "llf-ld", "edf")

Finding = tuple[bool, str]
"""Whether a claim holds, and what was measured."""


def _near(ours: float, papers: float, words: str = "") -> Finding:
    """A percentage agrees within a quarter of the paper's figure, or within a quarter of a point."""
    return abs(ours - papers) <= max(papers / 4, 0.25), f"{ours:z.{2 if abs(ours) < 2 else 1}f}%{words}"


def _ahead(results: Results, first: str, others: Sequence[str], charges: Sequence[int]) -> Finding:
    """Ahead of each of the others at each charge, by a paired 95% interval that leaves out zero."""
    verdicts = pd.DataFrame({other: results.paired(first, other)["verdict"] for other in others}).loc[
        list(charges)
    ]
    wins = (verdicts == "ahead").all(axis=1)
    return bool(wins.all()), f"at {_listed(wins)}"


def _listed(where: pd.Series) -> str:
    if not where.any():
        return "no charge"
    return "every charge" if where.all() else ", ".join(f"{rate:g}" for rate in where.index[where]) + " $/kW"


def _everywhere(findings: dict[str, Finding]) -> Finding:
    if len({words for _, words in findings.values()}) == 1 and len({ok for ok, _ in findings.values()}) == 1:
        return next(iter(findings.values()))
    return all(ok for ok, _ in findings.values()), ", ".join(
        f"{w} ({case})" for case, (_, w) in findings.items()
    )


def _anywhere(findings: dict[str, Finding]) -> Finding:
    return any(ok for ok, _ in findings.values()), _everywhere(findings)[1]


def _more_pct(results: Results, first: str, second: str) -> pd.Series:
    """How far the first's mean profit is above the second's."""
    base = means(results, "profit", second)
    return (100 * (means(results, "profit", first) - base) / base.abs())[PAID]


def _gap(results: Results, policy: str) -> pd.Series:
    return means(results, "gap_pct", policy)[PAID]


def _rivals(forecast: str) -> list[str]:
    return [f"nmpc,forecast={forecast}", "llf-ld", "edf"]


def _five_minutes(results: Results, guess: str) -> Iterator[tuple[str, Finding]]:
    ours, empc, more = bmpc("perfect", guess), "empc,forecast=perfect", partial(_more_pct, results)
    case = "5 min, perfect: "
    yield case + "BMPC beats NMPC, LLF-LD and EDF", _ahead(results, ours, _rivals("perfect"), PAID)
    yield case + "BMPC's gap is 0.16%", _near(_gap(results, ours).mean(), 0.16)
    over = more(ours, "nmpc,forecast=perfect")
    yield (
        case + "BMPC earns 27% more than NMPC on average",
        _near(over.mean(), 27, f" ({over[21]:.1f}% at 21 $/kW)"),
    )
    yield case + "BMPC beats EMPC", _ahead(results, ours, [empc], PAID)
    yield case + "EMPC's worst shortfall from BMPC is 8%", _near(-more(empc, ours).min(), 8)
    excess = (means(results, "peak_kw", empc) - means(results, "peak_kw", "optimal"))[PAID]
    for words, where in (("differs from", excess.abs() > 5), ("is above", excess > 5)):
        yield case + f"EMPC's peak {words} the optimum's", (bool(where.all()), f"at {_listed(where)}")

    ours, empc, case = bmpc("mean", guess), "empc,forecast=mean", "5 min, mean: "
    others = [ours, empc, "nmpc,forecast=mean", "edf"]
    yield case + "LLF-LD is best up to 6 $/kW", _ahead(results, "llf-ld", others, [0, 6])
    yield case + "LLF-LD beats BMPC up to 6 $/kW", _ahead(results, "llf-ld", [ours], [0, 6])
    yield (
        case + "BMPC is best at high charges (15 to 21)",
        _ahead(results, ours, [empc, *_rivals("mean")], PAID[3:]),
    )
    yield case + "BMPC earns nearly 20% more than LLF-LD at 21 $/kW", _near(more(ours, "llf-ld")[21], 20)
    yield case + "EMPC's worst shortfall from BMPC is 10%", _near(-more(empc, ours).min(), 10)
    yield case + "EMPC's worst gap is 20%", _near(_gap(results, empc).max(), 20)


def _fifteen_minutes(results: Results, guess: str) -> Iterator[tuple[str, Finding]]:
    ours, empc, case = bmpc("perfect", guess), "empc,forecast=perfect", "15 min, perfect: "
    yield case + "EMPC reaches the optimum", _near(_gap(results, empc).max(), 0, " at worst")
    yield case + "EMPC is best", _ahead(results, empc, [ours, *_rivals("perfect")], PAID)
    yield case + "BMPC's gap is 0.17%", _near(_gap(results, ours).mean(), 0.17)
    gaps = pd.DataFrame({policy: _gap(results, policy) for policy in _rivals("perfect")})
    growth = f"from {gaps.iloc[0].mean():.1f}% to {gaps.iloc[-1].mean():.1f}%"
    yield (
        case + "the gaps of NMPC, LLF-LD and EDF grow with the charge",
        (bool((gaps.diff()[1:] > 0).all(axis=None)), growth),
    )

    ours, empc, case = bmpc("mean", guess), "empc,forecast=mean", "15 min, mean: "
    mpcs = {name: _ahead(results, "optimal", [spec], PAID) for name, spec in _mpcs("mean", guess).items()}
    yield case + "every MPC falls short of the optimum", _everywhere(mpcs)
    yield case + "BMPC is best", _ahead(results, ours, [empc, *_rivals("mean")], PAID)
    gap = _gap(results, ours)
    yield case + "BMPC's gap is under 5%", (bool(gap.max() < 5), f"{gap.min():.1f}% to {gap.max():.1f}%")
    yield case + "EMPC earns 10% less than BMPC at 21 $/kW", _near(-_more_pct(results, empc, ours)[21], 10)


def _mpcs(forecast: str, guess: str) -> dict[str, str]:
    return {
        "BMPC": bmpc(forecast, guess),
        "EMPC": f"empc,forecast={forecast}",
        "NMPC": f"nmpc,forecast={forecast}",
    }


def _both(studies: dict[str, Results], guess: str) -> Iterator[tuple[str, Finding]]:
    def each(test: Callable[[Results], Finding], judge: Callable[..., Finding] = _everywhere) -> Finding:
        return judge({name.replace("min", " min"): test(studies[name]) for name in SCENARIOS})

    def peak(results: Results, policy: str) -> pd.Series:
        return means(results, "peak_kw", policy)

    def same_peak(results: Results) -> Finding:
        off = max((peak(results, bmpc(f, guess)) - peak(results, "optimal")).abs().max() for f in FORECASTS)
        return off < 5, f"up to {off:,.0f} kW apart"  # The tables round to 10 kW.

    def falling(results: Results) -> Finding:
        peaks = pd.DataFrame({name: peak(results, spec) for name, spec in _mpcs("perfect", guess).items()})
        steps = peaks.loc[PAID, ["BMPC", "EMPC"]].diff()[1:]
        rises, fall = int((steps > 5).sum(axis=None)), -steps.sum()
        words = f"by {fall['BMPC']:z,.0f} and {fall['EMPC']:z,.0f} kW"
        return not rises and bool((fall > 5).all()), words + f", with {rises} steps up" * bool(rises)

    def at_limit(results: Results) -> Finding:
        lowest = min(peak(results, policy).min() for policy in BLIND)
        return lowest > 5995, f"at least {lowest / 1000:.2f} MW"

    def steepness(name: str) -> Finding:
        ours, papers = peak(studies[name], "optimal"), PAPER_PEAKS_MW[name]["optimal"]
        return _near(100 * (1 - ours[21] / ours[6]), 100 * (1 - papers[-1] / papers[1]))

    def last(results: Results) -> Finding:
        others = ["llf-ld", *(spec for f in FORECASTS for spec in _mpcs(f, guess).values())]
        behind = pd.DataFrame(
            {other: results.paired("edf", other)["verdict"] == "behind" for other in others}
        )
        everywhere = behind.loc[PAID].all(axis=1)
        return bool(everywhere.all()), f"at {_listed(everywhere)}"

    def unmet(results: Results) -> Finding:
        edf, llf = (means(results, "unmet_kwh", policy).iloc[0] for policy in ("edf", "llf-ld"))
        return edf > 1.25 * llf, f"{edf:,.0f} against {llf:,.0f} kWh"

    def cheap(results: Results) -> Finding:
        spent = partial(act_cpu_seconds, results.manifest["scenario"])
        ratio = min(spent(spec) for spec in ("nmpc", "bmpc", "empc")) / spent("llf-ld")
        return ratio > 5, f"{ratio:.0f} times"

    def over_second(results: Results) -> Finding:
        others = ["empc,forecast=mean", *_rivals("mean")]
        leads = pd.DataFrame({other: _more_pct(results, bmpc("mean", guess), other) for other in others})
        best = leads.min(axis=1).max()
        return best >= 7.5, f"{best:z.1f}%"

    def over_rules(results: Results) -> Finding:
        leads = [_more_pct(results, bmpc("perfect", guess), rule).mean() for rule in ("edf", "llf-ld")]
        return min(leads) > 20, f"{min(leads):z.1f}%"

    yield "BMPC's peak equals the optimum's", each(same_peak)
    yield "With a perfect forecast, BMPC's and EMPC's peaks fall as the charge rises", each(falling)
    yield "NMPC, LLF-LD and EDF peak at 6 MW", each(at_limit)
    falls = {name.replace("min", " min"): steepness(name) for name in SCENARIOS}
    yield "From 6 to 21 $/kW the optimal peak falls by 15% (5 min) and 22% (15 min)", _everywhere(falls)
    yield "EDF always earns least", each(last)
    yield "EDF leaves much energy unmet (a quarter more than LLF-LD)", each(unmet)
    perfect, mean = "nmpc,forecast=perfect", "nmpc,forecast=mean"
    yield "With a perfect forecast, NMPC beats LLF-LD", each(lambda r: _ahead(r, perfect, ["llf-ld"], PAID))
    yield "With the mean forecast, LLF-LD beats NMPC", each(lambda r: _ahead(r, "llf-ld", [mean], PAID))
    yield "LLF-LD costs much less to compute than any MPC (five times less)", each(cheap)
    yield "With the mean forecast, BMPC's lead over the runner-up can reach 10%", each(over_second, _anywhere)
    yield (
        "BMPC can earn over 20% more than EDF and LLF-LD on average (perfect forecast)",
        each(over_rules, _anywhere),
    )


def terminal_verdicts(results: Results) -> Iterator[list[str]]:
    """For each claim about the terminal costs: its words, the verdict, and the leads that were measured."""

    def beats(first: str, second: str, guess: object) -> Finding:
        findings = {}
        for forecast in FORECASTS:
            pair = (bmpc(forecast, guess, terminal_cost=cost) for cost in (first, second))
            lead = results.paired(*pair).iloc[0]
            findings[forecast] = lead["verdict"] == "ahead", f"{lead['lead_usd']:+z,.0f} $"
        return _everywhere(findings)

    for first, second in (("increment", "full"), ("increment", "prorated"), ("prorated", "full")):
        yield _row(
            f"`{first}` beats `{second}`", *(beats(first, second, g) for g in ("oracle", 0)), "no guess"
        )


def _row(claim: str, oracle: Finding, other: Finding, other_name: str) -> list[str]:
    verdict = {
        (True, True): "holds",
        (True, False): "holds only with the oracle's peak",
        (False, True): f"holds only with {other_name}",
        (False, False): "does not hold",
    }[bool(oracle[0]), bool(other[0])]
    return [claim, verdict, oracle[1], "same" if other[1] == oracle[1] else other[1]]


def verdicts(studies: dict[str, Results]) -> Iterator[list[str]]:
    """For each claim: its words, the verdict, and what was measured with each peak guess."""

    def findings(guess: str) -> dict[str, Finding]:
        return {
            **dict(_five_minutes(studies["5min"], guess)),
            **dict(_fifteen_minutes(studies["15min"], guess)),
            **dict(_both(studies, guess)),
        }

    oracle, history = findings("oracle"), findings("history")
    for claim in oracle:
        yield _row(claim, oracle[claim], history[claim], "history's peak")

"""The tables of the paper's study, in Markdown."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from dlsdc_gym import Results
from dlsdc_gym.study.table import amount

from ..doc_blocks import markdown
from .claims import BLIND, PAPER_PEAKS_MW, terminal_verdicts, verdicts
from .runs import (
    CHARGES,
    FORECASTS,
    GUESSES,
    SCENARIOS,
    SCIP_POLICIES,
    SWEEPS,
    TERMINAL_COSTS,
    bmpc,
    means,
    plotted,
)


def blocks(studies: dict[str, Results], runs: Path) -> dict[str, str]:
    """By the names that docs/results/paper.md marks."""
    header = ["claim", "verdict", "measured, oracle's peak", "history's peak"]
    terminal_header = ["claim", "verdict", "lead, oracle's peak", "no guess"]
    return {
        "run": _run(studies, runs),
        "claims": _markdown(header, verdicts(studies), left=4),
        **{f"peaks-{name}": _peaks(studies[name], PAPER_PEAKS_MW[name]) for name in SCENARIOS},
        **{f"gaps-{name}-{f}": _gaps(studies[name], f) for name in SCENARIOS for f in FORECASTS},
        "terminal": _terminal(studies["terminal"]),
        "terminal-claims": _markdown(terminal_header, terminal_verdicts(studies["terminal"]), left=4),
        **{f"sweep-{option}": _sweep(studies["sweeps"], option) for option in SWEEPS},
        "scip": _scip(studies["scip"]),
    }


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    return markdown([dict(zip(header, row, strict=True)) for row in rows], left)


def _run(studies: dict[str, Results], runs: Path) -> str:
    log = runs / "time.jsonl"  # It gains a line when a run ends or is stopped.
    spells = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
    cpu_minutes = sum(spell["cpu_seconds"] for spell in spells) / 60
    processors = ", ".join(sorted({spell["processor"] for spell in spells}))
    main, side = studies["5min"].manifest, studies["sweeps"].manifest
    days = main["settings"].get("days")
    rows = [
        ["Seeds", f"{len(main['seeds'])}; {len(side['seeds'])} for the terminal costs and the sweeps"],
        [
            "Episodes",
            f"{sum(len(r.rows) for r in studies.values()):,}" + (f" of {days:g} days" if days else ""),
        ],
        ["Processor time", f"{cpu_minutes:.0f} minutes on {processors}" if spells else "not recorded"],
        [
            "Solves that stopped at a limit",
            f"{sum(r.summary['limit_stops'].sum() for r in studies.values()):,}",
        ],
        ["Versions", ", ".join(f"{name} {version}" for name, version in main["versions"].items())],
    ]
    return _markdown(["", "This run"], rows, left=2)


def _gaps(results: Results, forecast: str) -> str:
    rows = [
        [name, *(amount(gap, digits=2) for gap in means(results, "gap_pct", policy))]
        for policy, name in plotted(forecast).items()
    ]
    return _markdown(["gap, % at $/kW", *map(str, CHARGES)], rows)


def _sweep(results: Results, option: str) -> str:
    gaps = results.summary.set_index("policy")["gap_pct"]
    rows = [
        [
            f"gap %, {forecast}",
            *(amount(gaps[bmpc(forecast, **{option: v})], digits=1) for v in SWEEPS[option]),
        ]
        for forecast in FORECASTS
    ]
    return _markdown([f"`{option}`", *(f"{value:,g}" for value in SWEEPS[option])], rows)


def _peaks(results: Results, papers: dict[str, Sequence[float]]) -> str:
    def row(name: str, policies: Sequence[str], paper: Sequence[float]) -> list[str]:
        ours = sum(means(results, "peak_kw", policy) for policy in policies) / len(policies) / 1000
        return [name, *(f"{ours[rate]:.2f} ({mw:.2f})" for rate, mw in zip(CHARGES, paper, strict=True))]

    rows = [row("Optimum", ["optimal"], papers["optimal"])]
    for forecast in FORECASTS:
        rows += [
            row(f"BMPC, {forecast}, {guess}", [bmpc(forecast, guess)], papers["optimal"]) for guess in GUESSES
        ]
        rows.append(row(f"EMPC, {forecast}", [empc := f"empc,forecast={forecast}"], papers[empc]))
    rows.append(row("NMPC, LLF-LD, EDF", BLIND, [6.0] * len(CHARGES)))
    return _markdown(["$/kW", *map(str, CHARGES)], rows)


def _terminal(results: Results) -> str:
    summary = results.summary.set_index("policy")

    def cell(policy: str) -> str:
        found = summary.loc[policy]
        return f"{amount(found['gap_pct'], found['gap_pct_ci'], 1)}%, {found['peak_kw'] / 1000:.2f} MW"

    rows = [
        [forecast, str(guess), *(cell(bmpc(forecast, guess, terminal_cost=cost)) for cost in TERMINAL_COSTS)]
        for forecast in FORECASTS
        for guess in ("oracle", 0)
    ]
    return _markdown(["forecast", "peak guess", *(f"`{cost}`" for cost in TERMINAL_COSTS)], rows, left=2)


def _scip(results: Results) -> str:
    summary = results.summary.set_index("policy")
    rows = []
    for spec in SCIP_POLICIES:
        pair = summary.loc[[f"{spec},solver={solver}" for solver in ("flow", "scip")]]
        columns = (("profit", 2), ("gap_pct", 2), ("peak_kw", 0))
        rows.append(
            [f"`{spec}`", *(amount(v, digits=digits) for name, digits in columns for v in pair[name])]
        )
    header = [f"{name}, {solver}" for name in ("profit $", "gap %", "peak kW") for solver in ("flow", "SCIP")]
    return _markdown(["policy", *header], rows)

"""The experiment of Yang, Geng, Guan and Tong (arXiv 2012.14624), with its tables, figures and claims.

    python -m benchmarks.paper --prices ERCOT_FILE [--publish]

The same command resumes a study that was stopped. Without --prices it only redraws the stored runs.
"""

import argparse
import sys
from pathlib import Path

from dlsdc_gym import InputError
from dlsdc_gym.report.export import write_csv

from .. import doc_blocks
from . import figures as study_figures
from . import runs as study_runs
from . import tables as study_tables

ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--prices", type=Path, help="ERCOT's day-ahead prices that cover November 2019")
    parser.add_argument("--runs", type=Path, default=ROOT / "runs/paper", help="where the episodes are kept")
    parser.add_argument("--seeds", type=int, default=100, help="how many months (default: 100)")
    parser.add_argument("--days", type=float, help="play only each month's first days, for a trial")
    parser.add_argument("--jobs", type=int, help="worker processes (default: one a core)")
    parser.add_argument("--scheduler", help="play on this Dask scheduler's workers instead")
    parser.add_argument(
        "--publish",
        action="store_true",
        help="update benchmarks/paper/results and docs/results/paper.md, not RUNS/summary",
    )
    args = parser.parse_args()
    if args.seeds < 2:
        parser.error("--seeds: a verdict needs intervals, and so at least 2.")
    if args.prices:
        study_runs.run(
            args.runs, args.prices, args.seeds, args.days, jobs=args.jobs, scheduler=args.scheduler
        )

    studies = study_runs.load(args.runs)
    out = ROOT / "benchmarks/paper/results" if args.publish else args.runs / "summary"
    out.mkdir(parents=True, exist_ok=True)
    for name, results in studies.items():
        # A long run shares its cores with other work, so its times per decision are left out.
        summary = results.summary.drop(columns="seconds_per_decision").dropna(axis=1, how="all")
        write_csv(summary.round(4), out / f"{name}.csv")
    study_figures.draw_all(studies, out)
    blocks = study_tables.blocks(studies, args.runs)
    if args.publish:
        doc_blocks.fill(ROOT / "docs/results/paper.md", blocks)
    else:
        (out / "tables.md").write_text(
            "".join(f"## {name}\n\n{text}\n\n" for name, text in blocks.items()), "utf-8"
        )
    print(blocks["claims"], blocks["run"], f"Written to {out}", sep="\n\n")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"benchmarks.paper: {error}")
    except OSError as error:
        sys.exit(f"benchmarks.paper: {error.filename}: {error.strerror}")
    except KeyboardInterrupt:
        sys.exit("\nbenchmarks.paper: stopped. The same command goes on from here.")

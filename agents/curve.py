"""A run's learning curve, as a table and a plot against the baselines."""

import io
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullFormatter

from dlsdc_gym.study.store import write_whole


@dataclass
class Curve:
    """Mean true profit on the validation months."""

    baselines: dict[str, float]
    points: list[tuple[int, float]] = field(default_factory=list)
    """Steps trained, and the agent's profit."""

    @property
    def best(self) -> tuple[int, float]:
        return max(self.points, key=lambda point: point[1])

    def gap(self, profit: float) -> float:
        """The shortfall from the optimum, in `unit`."""
        optimum = self.baselines["optimal"]
        return (optimum - profit) * (100 / optimum if optimum > 0 else 1)

    @property
    def unit(self) -> str:
        return "%" if self.baselines["optimal"] > 0 else "$"

    def gap_text(self, profit: float) -> str:
        return f"{self.gap(profit):.2f}%" if self.unit == "%" else f"${self.gap(profit):,.0f}"

    def write(self, folder: Path, label: str, scenario_name: str) -> None:
        rows = [("steps", label, *self.baselines)]
        rows += [(str(s), *(f"{p:.2f}" for p in (own, *self.baselines.values()))) for s, own in self.points]
        write_whole(folder / "curve.csv", "".join(",".join(row) + "\n" for row in rows).encode())
        self._figure(label, scenario_name).savefig(buffer := io.BytesIO(), format="png", dpi=120)
        write_whole(folder / "curve.png", buffer.getvalue())

    def _figure(self, label: str, scenario_name: str) -> Figure:
        figure = Figure(figsize=(7, 4), layout="constrained")
        axes = figure.subplots()
        steps, gaps = [step for step, _ in self.points], [self.gap(profit) for _, profit in self.points]
        axes.plot(steps, gaps, marker=".", label=label)
        axes.plot(self.best[0], self.gap(self.best[1]), "k*", markersize=10, label="checkpoint kept")
        others = {name: self.gap(profit) for name, profit in self.baselines.items() if name != "optimal"}
        for colour, (name, gap) in enumerate(others.items(), 1):
            axes.axhline(gap, color=f"C{colour}", linestyle="--", label=name)
        if (least := min(*gaps, *others.values())) > 0 and max(*gaps, *others.values()) > 3 * least:
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        axes.xaxis.set_major_formatter(EngFormatter())
        axes.set(xlabel="training steps", ylabel=f"gap to the optimum ({self.unit})")
        axes.set_title(f"{scenario_name}, validation months")
        axes.grid(alpha=0.3)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        return figure

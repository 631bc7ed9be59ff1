"""One training run, top to bottom: start or resume, learn, validate, keep the best."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.logger import configure
from tqdm import tqdm

from dlsdc_gym import __version__
from dlsdc_gym.config.scenario import Scenario
from dlsdc_gym.study.registry import make_policy
from dlsdc_gym.wrappers import training_scenario

from . import checkpoint
from .cars_imitation import warm_up
from .curve import Curve
from .folder import StoredAgent, site_facts, write_agent
from .headroom import tune_headroom
from .imitation import imitate
from .models import check_hyperparameters, export, make_model
from .recipe import Recipe
from .validation import BASELINES, agent_profits, baseline_profit, validation_months

_LOG = "tensorboard"


def run(
    scenario: Scenario, recipe: Recipe, folder: Path, steps: int, validations: int, progress: bool
) -> None:
    def say(note: str) -> None:
        if progress:
            tqdm.write(note, file=sys.stderr)

    check_hyperparameters(recipe)
    if recipe.imitate and not (folder / checkpoint.CHECKPOINT).exists():
        teacher = make_policy(recipe.imitate)
        if callable(check := getattr(teacher, "check", None)):
            check(scenario.site)
    threads, lock = torch.get_num_threads(), checkpoint.lock(folder)
    torch.set_num_threads(1)  # The networks are small: more threads only wait for each other.
    # The optimizer's averages for unused units decay to subnormal numbers, on which a processor is slow.
    torch.set_flush_denormal(recipe.interface.action == "cars")
    try:
        training = _Run(training_scenario(scenario), recipe, folder, steps, say)
        training.learn(validations, progress)
    except OSError as error:
        if error.filename is None and error.errno:  # Of all that a run writes, only the log names no file.
            cause = f"it could not be written: {error.strerror}"
            raise OSError(error.errno, cause, str(folder / _LOG)) from None
        raise
    finally:
        torch.set_num_threads(threads)
        torch.set_flush_denormal(False)
        lock.release()
    curve = training.curve
    others = ", ".join(f"{name} {curve.gap_text(curve.baselines[name])}" for name in BASELINES[1:])
    step, profit = curve.best
    say(f"Kept the agent of step {step:,}. Its validation gap is {curve.gap_text(profit)} ({others}).")
    if steps and profit < curve.baselines["peak-cap"]:
        suggested = "adaptive-mpc" if recipe.interface.action == "cars" else "peak-cap"
        other_way = "" if recipe.imitate else f", or start anew with --imitate {suggested}"
        say(f"It is behind peak-cap. Look at curve.png, then go on with more --steps{other_way}.")


class _Run:
    def __init__(
        self, scenario: Scenario, recipe: Recipe, folder: Path, steps: int, say: Callable[[str], None]
    ) -> None:
        self.scenario, self.recipe, self.folder, self.steps, self.say = scenario, recipe, folder, steps, say
        self.months = validation_months(recipe.demand_charges)
        self.identity = checkpoint.identity(scenario, recipe)
        saved = checkpoint.read(folder, self.identity)
        # A resumed run must not meet its first months again.
        seed = (recipe.seed * 1000 + (saved["steps"] if saved else 0)) % 2**32
        self.model, self.rng = make_model(scenario, recipe, seed), np.random.default_rng([seed, 1])
        export(self.model)  # A network that cannot be stored is refused before any work is done.
        if saved:
            self.curve = checkpoint.restore(saved, self.model)
            say(f"Resuming {folder} from step {saved['steps']:,}.")
            return
        say(f"Playing the baselines on {len(self.months)} validation months.")
        self.curve = Curve({name: baseline_profit(scenario, name, self.months) for name in BASELINES})
        if recipe.imitate:
            say(f"Imitating {recipe.imitate}.")
        if recipe.interface.action == "cars":
            warm_up(self.model.policy, scenario, recipe, self.rng)
        elif recipe.imitate:
            imitate(self.model, make_policy(recipe.imitate), scenario, recipe)

    def learn(self, validations: int, progress: bool) -> None:
        model, interval = self.model, max(self.steps // validations, 1)
        checkpoint.save(self.folder, self.identity, model, self.curve)
        model.set_logger(configure(str(self.folder / _LOG), ["tensorboard"]))
        done = min(model.num_timesteps, self.steps)
        bar = tqdm(
            total=self.steps,
            initial=done,
            unit="step",
            unit_scale=True,
            disable=not progress,
            mininterval=0.5 if sys.stderr.isatty() else 30,
        )

        def on_step(*_: Any) -> bool:
            bar.update(min(model.num_timesteps, self.steps) - bar.n)
            due = model.num_timesteps // interval > self.curve.points[-1][0] // interval
            if due and model.num_timesteps < validations * interval:
                bar.set_postfix_str(self.validate())
            return True

        try:
            if not self.curve.points:
                bar.set_postfix_str(self.validate())
            if done < self.steps:
                model.learn(self.steps - done, on_step, reset_num_timesteps=False)
            if model.num_timesteps > self.curve.points[-1][0]:
                bar.set_postfix_str(self.validate())
        except KeyboardInterrupt:
            bar.close()
            checkpoint.save(self.folder, self.identity, model, self.curve)
            self.say(f"Saved at step {model.num_timesteps:,}. Repeat the command to resume.")
            raise
        finally:
            bar.close()
            model.logger.close()

    def validate(self) -> str:
        """Add a point to the curve, keep the agent if it is the best so far, and save the run."""
        if self.recipe.interface.action == "cars":
            tune_headroom(self.model.policy, self.scenario, self.recipe, self.rng)
        model, curve, recipe, network = self.model, self.curve, self.recipe, export(self.model)
        profit = float(agent_profits(self.scenario, recipe.interface, network, self.months).mean())
        if not curve.points or profit > curve.best[1]:
            agent = StoredAgent(recipe.interface, network, site_facts(self.scenario.site, recipe.interface))
            write_agent(self.folder, agent, self._provenance(profit))
        curve.points.append((model.num_timesteps, profit))
        checkpoint.save(self.folder, self.identity, model, curve)
        curve.write(self.folder, recipe.algo, self.scenario.name)
        for name, value in {"agent": profit, **curve.baselines}.items():
            model.logger.record(f"validation/profit_{name}", value)
        model.logger.record("validation/gap", curve.gap(profit))
        model.logger.dump(model.num_timesteps)
        return f"gap {curve.gap_text(profit)}, best {curve.gap_text(curve.best[1])}"

    def _provenance(self, profit: float) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "scenario": self.scenario.name,
            "algo": recipe.algo,
            "seed": recipe.seed,
            "steps": self.steps,
            "kept_at_step": self.model.num_timesteps,
            "demand_charges": recipe.demand_charges,
            "imitate": recipe.imitate,
            "hyperparameters": {name: repr(value) for name, value in recipe.hyperparameters.items()},
            "validation_profit": {
                name: round(value, 2) for name, value in {"agent": profit, **self.curve.baselines}.items()
            },
            "versions": {"dlsdc-gym": __version__, "stable-baselines3": stable_baselines3.__version__},
        }

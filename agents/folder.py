"""An agent's folder: `agent.json`, a versioned description, and `weights.npz`, plain arrays."""

import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.base.checks import at, choice, number, whole
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site
from dlsdc_gym.wrappers import features

from .interface import ACTIONS, AgentInterface
from .network import ACTIVATIONS, Perceptron

FORMAT_VERSION = 1
DESCRIPTION, WEIGHTS = "agent.json", "weights.npz"
_PER_CHARGER = ("switches", "levels")
_WAY_OUT = "Copy the folder again, or train the agent anew."


class StoredAgent(NamedTuple):
    interface: AgentInterface
    network: Perceptron
    needs: dict[str, float]
    """What a site must share with the one trained on."""


def site_facts(site: Site, interface: AgentInterface) -> dict[str, float]:
    """What an agent of this interface depends on. The aggregate interface serves any number of chargers."""
    clock, station = site.clock, site.station
    facts = {
        "stage_minutes": clock.stage_minutes,
        "window_minutes": clock.stage_minutes * clock.window_stages,
        "charger_kw": station.charger_kw,
        "power_levels": station.power_levels,
        "demand_charge_periods": len(site.charges.names),
    }
    return facts | ({"chargers": station.chargers} if interface.action == "chargers" else {})


def write_atomically(path: Path, content: bytes) -> None:
    """A run that is killed leaves the old file or the new, never part of one."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)


def write_agent(folder: Path, agent: StoredAgent, training: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    for layer, (weights, biases) in enumerate(agent.network.layers):
        arrays |= {f"weights_{layer}": weights, f"biases_{layer}": biases}
    np.savez(buffer := io.BytesIO(), **arrays)
    description = {
        "format_version": FORMAT_VERSION,
        "action": agent.interface.action,
        "choices": agent.interface.choices,
        "activation": agent.network.activation,
        "output": agent.network.output,
        "needs": agent.needs,
        "training": training,
    }
    write_atomically(folder / WEIGHTS, buffer.getvalue())
    write_atomically(folder / DESCRIPTION, json.dumps(description, indent=2).encode() + b"\n")


def read_agent(folder: Path) -> StoredAgent:
    for name in (DESCRIPTION, WEIGHTS):
        if not (folder / name).is_file():
            raise InputError(
                f"{folder}: there is no {name}, so this is not an agent's folder. Give the --out folder of "
                "dlsdc train. For a Stable-Baselines3 model of your own, use dlsdc_gym.agents.SB3Policy."
            )
    with at(folder / DESCRIPTION):
        interface, activation, output, needs = _description(folder / DESCRIPTION)
    with at(folder / WEIGHTS):
        layers = _layers(folder / WEIGHTS)
        _check_sizes(layers, interface)
    return StoredAgent(interface, Perceptron(layers, activation, output), needs)


def _description(path: Path) -> tuple[AgentInterface, str, str, dict[str, float]]:
    try:
        found = json.loads(path.read_bytes())
        if (version := found["format_version"]) != FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, and this release reads {FORMAT_VERSION}. Upgrade dlsdc-gym."
            )
        with at("action"):
            action = choice(found["action"], among=ACTIONS)
        with at("choices"):
            choices = None if found["choices"] is None else whole(found["choices"], least=2)
        with at("activation"):
            activation = choice(found["activation"], among=list(ACTIVATIONS))
        with at("output"):
            fitting = _PER_CHARGER if action == "chargers" else ("argmax",) if choices else ("clip", "tanh")
            output = choice(found["output"], among=fitting)
        with at("needs"):
            needs = {name: number(value) for name, value in found["needs"].items()}
        return AgentInterface(action != "chargers", action, choices), activation, output, needs
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{error} is missing. {_WAY_OUT}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"this is not an agent's description ({error}). {_WAY_OUT}") from None


def _layers(path: Path) -> tuple[tuple[np.ndarray, np.ndarray], ...]:
    content = io.BytesIO(path.read_bytes())
    try:
        with np.load(content, allow_pickle=False) as arrays:
            layers = tuple(
                (arrays[f"weights_{layer}"].astype(np.float32), arrays[f"biases_{layer}"].astype(np.float32))
                for layer in range(max(len(arrays) // 2, 1))
            )
    except Exception:  # One wrong byte makes zipfile and NumPy raise any of a dozen kinds.
        raise InputError(f"the file is damaged, or holds more than plain arrays. {_WAY_OUT}") from None
    if not all(np.isfinite(array).all() for layer in layers for array in layer):
        raise InputError(f"some weights are not finite numbers. {_WAY_OUT}")
    return layers


def _check_sizes(layers: tuple[tuple[np.ndarray, np.ndarray], ...], interface: AgentInterface) -> None:
    size = (features.SIZE,) if interface.aggregate else layers[0][0].shape[:1]
    for layer, (weights, biases) in enumerate(layers):
        if biases.ndim != 1 or weights.shape != (*size, *biases.shape):
            raise InputError(f"layer {layer} has the wrong shape, {weights.shape}. {_WAY_OUT}")
        size = biases.shape
    if interface.aggregate and size != (interface.choices or 1,):
        raise InputError(f"the network has {size[0]} outputs, not {interface.choices or 1}. {_WAY_OUT}")

"""An agent's folder: `agent.json`, a versioned description, and `weights.npz`, plain arrays."""

import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dlsdc_gym.base.checks import at, choice, number, whole
from dlsdc_gym.base.errors import InputError
from dlsdc_gym.model.site import Site
from dlsdc_gym.study.store import write_whole
from dlsdc_gym.wrappers import features

from .cars.network import CarLayers, CarNetwork, Layer, layer_sizes
from .interface import ACTIONS, AgentInterface
from .network import ACTIVATIONS, Perceptron

FORMAT_VERSION = 2
"""Version 2 added the action `cars`, and `batteries` and `driver_info` among the needs."""
DESCRIPTION, WEIGHTS = "agent.json", "weights.npz"
_PER_CHARGER = ("switches", "levels")
_WAY_OUT = "Copy the folder again, or train the agent anew."


Needs = dict[str, float | str]


class StoredAgent(NamedTuple):
    interface: AgentInterface
    network: Perceptron | CarNetwork
    needs: Needs
    """What a site must share with the one trained on."""


def site_facts(site: Site, interface: AgentInterface) -> Needs:
    """What an agent of this interface depends on."""
    clock, station = site.clock, site.station
    facts: Needs = {
        "stage_minutes": clock.stage_minutes,
        "window_minutes": clock.stage_minutes * clock.window_stages,
        "demand_charge_periods": len(site.charges.names),
        "batteries": int(site.battery is not None),
    }
    if interface.action == "cars":  # It measures each car by its own power, so any chargers serve.
        return facts | {"driver_info": "exact" if site.driver_info == "exact" else "stated or none"}
    facts |= {"charger_kw": station.charger_kw, "power_levels": station.power_levels}
    return facts | ({"chargers": station.chargers} if interface.action == "chargers" else {})


def write_agent(folder: Path, agent: StoredAgent, training: dict[str, Any]) -> None:
    network = agent.network
    arrays: dict[str, Any] = {}
    for layer, (weights, biases) in enumerate(network.layers):
        arrays |= {f"weights_{layer}": weights, f"biases_{layer}": biases}
    description: dict[str, Any] = {"format_version": FORMAT_VERSION, "action": agent.interface.action}
    if isinstance(network, CarNetwork):
        arrays["headroom"] = network.headroom
    else:
        description |= {
            "choices": agent.interface.choices,
            "activation": network.activation,
            "output": network.output,
        }
    description |= {"needs": agent.needs, "training": training}
    np.savez(buffer := io.BytesIO(), **arrays)
    write_whole(folder / WEIGHTS, buffer.getvalue())
    write_whole(folder / DESCRIPTION, json.dumps(description, indent=2) + "\n")


def read_agent(folder: Path) -> StoredAgent:
    for name in (DESCRIPTION, WEIGHTS):
        if not (folder / name).is_file():
            raise InputError(
                f"{folder}: there is no {name}, so this is not an agent's folder. Give the --out folder of "
                "dlsdc train. For a Stable-Baselines3 model of your own, use dlsdc_gym.agents.SB3Policy."
            )
    with at(folder / DESCRIPTION):
        interface, rules, needs = _description(folder / DESCRIPTION)
    site_features = features.SIZE + bool(needs["batteries"])
    with at(folder / WEIGHTS):
        layers, headroom = _arrays(folder / WEIGHTS)
        if rules is None:
            return StoredAgent(interface, _car_network(layers, headroom, site_features, needs), needs)
        _check_sizes(layers, interface, site_features)
    return StoredAgent(interface, Perceptron(layers, *rules), needs)


def _description(path: Path) -> tuple[AgentInterface, tuple[str, str] | None, Needs]:
    """The interface, a perceptron's activation and output, and the needs."""
    try:
        found = json.loads(path.read_bytes())
        if (version := found["format_version"]) not in (1, FORMAT_VERSION):
            raise InputError(
                f"format_version is {version!r}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade dlsdc-gym."
            )
        with at("action"):
            action = choice(found["action"], among=ACTIONS)
        with at("needs"):
            needs: Needs = {"batteries": 0}  # Version 1 knew none.
            for name, value in found["needs"].items():
                needs[name] = str(value) if name == "driver_info" else number(value)
        if action == "cars":
            return AgentInterface(True, action), None, needs
        with at("choices"):
            choices = None if found["choices"] is None else whole(found["choices"], least=2)
        with at("activation"):
            activation = choice(found["activation"], among=list(ACTIVATIONS))
        with at("output"):
            fitting = _PER_CHARGER if action == "chargers" else ("argmax",) if choices else ("clip", "tanh")
            output = choice(found["output"], among=fitting)
        return AgentInterface(action != "chargers", action, choices), (activation, output), needs
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{error} is missing. {_WAY_OUT}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"this is not an agent's description ({error}). {_WAY_OUT}") from None


def _arrays(path: Path) -> tuple[tuple[Layer, ...], np.ndarray]:
    """The layers, and the headroom, which is empty where the file has none."""
    content = io.BytesIO(path.read_bytes())
    try:
        with np.load(content, allow_pickle=False) as arrays:
            layers = tuple(
                (arrays[f"weights_{layer}"].astype(np.float32), arrays[f"biases_{layer}"].astype(np.float32))
                for layer in range(max(len(arrays) // 2, 1))
            )
            headroom = np.array(arrays.get("headroom", ()), np.float64)
    except Exception:  # One wrong byte makes zipfile and NumPy raise any of a dozen kinds.
        raise InputError(f"the file is damaged, or holds more than plain arrays. {_WAY_OUT}") from None
    if not all(np.isfinite(array).all() for layer in (*layers, (headroom,)) for array in layer):
        raise InputError(f"some weights are not finite numbers. {_WAY_OUT}")
    return layers, headroom


def _check_sizes(layers: tuple[Layer, ...], interface: AgentInterface, site_features: int) -> None:
    size = (site_features,) if interface.aggregate else layers[0][0].shape[:1]
    for layer, (weights, biases) in enumerate(layers):
        if biases.ndim != 1 or weights.shape != (*size, *biases.shape):
            raise InputError(f"layer {layer} has the wrong shape, {weights.shape}. {_WAY_OUT}")
        size = biases.shape
    if interface.aggregate and size != (interface.choices or 1,):
        raise InputError(f"the network has {size[0]} outputs, not {interface.choices or 1}. {_WAY_OUT}")


def _car_network(
    layers: tuple[Layer, ...], headroom: np.ndarray, site_features: int, needs: Needs
) -> CarNetwork:
    if len(layers) != len(CarLayers._fields):
        raise InputError(f"it has {len(layers)} layers, not {len(CarLayers._fields)}. {_WAY_OUT}")
    named = CarLayers(*layers)
    for name, size in layer_sizes(site_features, named.site[1].size, named.car[1].size).items():
        weights, biases = getattr(named, name)
        if (weights.shape, biases.shape) != (size, size[1:]):
            raise InputError(f'the layer "{name}" has the wrong shape, {weights.shape}. {_WAY_OUT}')
    if headroom.shape != (needs.get("demand_charge_periods"),) or (headroom < 0).any():
        raise InputError(f"it needs a headroom of 0 or more for each demand-charge period. {_WAY_OUT}")
    return CarNetwork(named, headroom)

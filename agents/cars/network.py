"""The network that all cars share, in NumPy, so that playing it needs no torch."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .features import CAR_FEATURE_NAMES, SHARE

Layer = tuple[np.ndarray, np.ndarray]
"""Weights (inputs, outputs) and biases."""


class CarLayers(NamedTuple):
    """The layers in the order in which they are stored. A ReLU follows each but the two that give actions."""

    site: Layer
    """From the site's features to its view."""
    site_to_car: Layer
    car: Layer
    """These two, from the view and from a car's features, are added up."""
    car_hidden: Layer
    score: Layer
    pooled: Layer
    """From the view, and the mean of the cars' hidden values weighted by the power that each wants."""
    power: Layer


@dataclass(frozen=True, eq=False)
class CarNetwork:
    layers: CarLayers
    headroom: np.ndarray
    """The factor on each expected peak that gives the agent's budget."""

    def __call__(self, seen: dict[str, np.ndarray]) -> np.ndarray:
        """For each station, its power and then a score for each charger."""
        layers, cars = self.layers, seen["cars"]
        stations, chargers = cars[:, :, SHARE].nonzero()
        present = cars[stations, chargers]
        view = _relu(_through(layers.site, seen["site"]))
        hidden = _relu(_through(layers.car, present) + _through(layers.site_to_car, view)[stations])
        hidden = _relu(_through(layers.car_hidden, hidden))

        pooled = np.zeros((len(cars), hidden.shape[1]), np.float32)
        occupied, firsts = np.unique(stations, return_index=True)
        pooled[occupied] = np.add.reduceat(hidden * present[:, SHARE, None], firsts)
        actions = np.zeros((len(cars), 1 + cars.shape[1]), np.float32)
        actions[:, :1] = _through(layers.power, _relu(_through(layers.pooled, np.hstack((view, pooled)))))
        actions[stations, 1 + chargers] = _through(layers.score, hidden)[:, 0]
        return actions


def layer_sizes(site_features: int, site_width: int, car_width: int) -> dict[str, tuple[int, int]]:
    """The inputs and outputs of each of `CarLayers`."""
    return {
        "site": (site_features, site_width),
        "site_to_car": (site_width, car_width),
        "car": (len(CAR_FEATURE_NAMES), car_width),
        "car_hidden": (car_width, car_width),
        "score": (car_width, 1),
        "pooled": (site_width + car_width, site_width),
        "power": (site_width, 1),
    }


def _through(layer: Layer, values: np.ndarray) -> np.ndarray:
    weights, biases = layer
    return values @ weights + biases


def _relu(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)

"""An agent's network in NumPy, so that playing it needs no torch."""

from dataclasses import dataclass
from typing import Any

import numpy as np

ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}


@dataclass(frozen=True, eq=False)
class Perceptron:
    """A multilayer perceptron, and the rule that turns its last layer into the likeliest action."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    """Weights (inputs, outputs) and biases."""
    activation: str
    output: str
    """`clip` or `tanh` into −1 to 1, `argmax` of all, or for each charger `switches` or `levels`."""

    def __call__(self, seen: Any) -> np.ndarray:
        # Stable-Baselines3 joins a Dict's entries in the order of its space, which is sorted.
        values = np.hstack([seen[name] for name in sorted(seen)]) if isinstance(seen, dict) else seen
        *hidden, (last_weights, last_biases) = self.layers
        for weights, biases in hidden:
            values = ACTIVATIONS[self.activation](values @ weights + biases)
        values = values @ last_weights + last_biases
        match self.output:
            case "clip":
                return values.clip(-1, 1)
            case "tanh":
                return np.tanh(values)
            case "argmax":
                return values.argmax(axis=1)
            case "switches":
                return (values > 0).astype(np.int64)
        return values.reshape(*seen["max_kw"].shape, -1).argmax(axis=2)

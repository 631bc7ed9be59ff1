"""An agent's network in NumPy, so that playing it needs no torch."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}


@dataclass(frozen=True, eq=False)
class Perceptron:
    """A multilayer perceptron, and the rule that turns its last layer into the likeliest action."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    """Weights (inputs, outputs) and biases."""
    activation: str
    output: str
    """`clip` or `tanh` into −1 to 1, `argmax` of all, or for each charger `switches` or `levels`."""
    level_counts: tuple[int, ...] = ()
    """For `levels`: how many values each entry of the action has. Only the last, a battery's, may differ."""

    headroom: ClassVar[float] = 1.0
    """Its budget is the expected peak itself. A `CarNetwork` has factors of its own."""

    def for_actions(self, space: spaces.Space) -> "Perceptron":
        """The network with the `level_counts` of an action space that has them."""
        return replace(self, level_counts=tuple(getattr(space, "nvec", ())))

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
        count, last = self.level_counts[0], self.level_counts[-1]
        others = values[:, :-last].reshape(len(values), -1, count)
        return np.column_stack((others.argmax(axis=2), values[:, -last:].argmax(axis=1)))

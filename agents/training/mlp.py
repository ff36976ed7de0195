"""A multilayer perceptron that is trained in torch and acts in numpy."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgrestore_env import Array, import_extra

_ACTIVATIONS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "tanh": ("Tanh", np.tanh),
    "relu": ("ReLU", lambda values: np.maximum(values, 0)),
    "silu": ("SiLU", lambda values: values * (1 + np.tanh(values / 2)) / 2),
}


class MLP:
    """The layers `<name>.<number>.weight` (outputs × inputs) and `.bias` of `arrays`. The last layer is linear."""

    def __init__(self, arrays: Mapping[str, Array], name: str = "policy", activation: str = "tanh") -> None:
        layers = [key.removesuffix(".weight") for key in arrays if key.startswith(f"{name}.") and ".weight" in key]
        if not layers:
            raise ValueError(f"The checkpoint holds no network called '{name}'.")
        layers.sort(key=lambda layer: int(layer.rpartition(".")[2]))
        self._layers = [
            (np.ascontiguousarray(arrays[f"{layer}.weight"].T, np.float32), arrays[f"{layer}.bias"].astype(np.float32))
            for layer in layers
        ]
        self._activation = activation

    def __call__(self, inputs: ArrayLike) -> Array:
        """The float32 outputs for one input vector or a batch of them."""
        values, activate = np.asarray(inputs, np.float32), _ACTIVATIONS[self._activation][1]
        for weight, bias in self._layers[:-1]:
            values = activate(values @ weight + bias)
        weight, bias = self._layers[-1]
        return values @ weight + bias


def torch_mlp(sizes: Sequence[int], activation: str = "tanh") -> Any:
    """The same network as a `torch.nn.Sequential`; `sizes` runs from the inputs to the outputs."""
    nn = import_extra("torch", "learn").nn
    activate = getattr(nn, _ACTIVATIONS[activation][0])
    layers = [layer for size in pairwise(sizes) for layer in (nn.Linear(*size), activate())]
    return nn.Sequential(*layers[:-1])


def mlp_arrays(
    network: Any, name: str = "policy", centre: ArrayLike = 0.0, spread: ArrayLike = 1.0
) -> dict[str, Array]:
    """A copy of the weights of a `torch_mlp`, as `MLP` reads them.

    If it was fed (inputs − centre) ÷ spread, that goes into its first layer, and the copy takes the plain inputs.
    """
    arrays = {f"{name}.{key}": value.detach().cpu().numpy().copy() for key, value in network.state_dict().items()}
    arrays[f"{name}.0.weight"] /= np.asarray(spread)
    arrays[f"{name}.0.bias"] -= (arrays[f"{name}.0.weight"] * np.asarray(centre)).sum(1)
    return arrays

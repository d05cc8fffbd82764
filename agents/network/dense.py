"""Dense layers in compiled code. A layer is one float32 matrix, (inputs + 1, outputs), whose last row is the bias."""

import numpy as np

from pas_env.engine.compiled import allocating, inlined

_BLOCK = 128  # rows in one matrix product: few enough that BLAS starts no threads of its own


def as_matrix(weights: dict[str, np.ndarray], name: str, inputs: int = 0) -> np.ndarray:
    """The layer that a checkpoint has under `name`. It ignores any further `inputs` beyond its own."""
    matrix = weights[f"{name}.weight"].T
    ignored = np.zeros((max(0, inputs - len(matrix)), matrix.shape[1]), np.float32)
    return np.ascontiguousarray(np.vstack([matrix, ignored, weights[f"{name}.bias"]]))


@allocating
def linear(layer: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    outputs = np.empty((len(inputs), layer.shape[1]), np.float32)
    for first in range(0, len(inputs), _BLOCK):
        np.dot(inputs[first : first + _BLOCK], layer[:-1], outputs[first : first + _BLOCK])
    add_to_all(outputs, layer[-1])
    return outputs


@allocating
def relu(values: np.ndarray) -> np.ndarray:
    """In place."""
    cells = values.ravel()
    for cell in range(len(cells)):
        cells[cell] = max(cells[cell], np.float32(0))
    return values


@allocating
def side_by_side(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Two matrices with equally many rows as one."""
    joined = np.empty((len(left), left.shape[1] + right.shape[1]), np.float32)
    for row in range(len(left)):
        copy(joined[row], left[row])
        copy(joined[row, left.shape[1] :], right[row])
    return joined


@inlined
def copy(target: np.ndarray, vector: np.ndarray) -> None:
    """Into the first cells of `target`. Numba's assignment to a slice is several times slower."""
    for cell in range(len(vector)):
        target[cell] = vector[cell]


@inlined
def add_to_all(rows: np.ndarray, vector: np.ndarray) -> None:
    for row in range(len(rows)):
        add(rows[row], vector, np.float32(1))


@inlined
def add(total: np.ndarray, vector: np.ndarray, weight: np.float32) -> None:
    for cell in range(len(total)):
        total[cell] += weight * vector[cell]

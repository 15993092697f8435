"""Names for the array types in signatures."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Complexes = NDArray[np.complex64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]


class Signal(Protocol):
    """Samples that are read by slicing: an array, a long recording, or a stream's recent past."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Floats: ...

"""Names for the array types that kernels take. All are contiguous."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

BoolArray = Annotated[NDArray[np.bool_], np.bool_, 1]
UInt8Array = Annotated[NDArray[np.uint8], np.uint8, 1]
UInt16Array = Annotated[NDArray[np.uint16], np.uint16, 1]
UInt32Array = Annotated[NDArray[np.uint32], np.uint32, 1]
Int32Array = Annotated[NDArray[np.int32], np.int32, 1]
Int64Array = Annotated[NDArray[np.int64], np.int64, 1]
Float32Array = Annotated[NDArray[np.float32], np.float32, 1]
Float64Array = Annotated[NDArray[np.float64], np.float64, 1]

UInt8Table = Annotated[NDArray[np.uint8], np.uint8, 2]
UInt16Table = Annotated[NDArray[np.uint16], np.uint16, 2]
UInt32Table = Annotated[NDArray[np.uint32], np.uint32, 2]
Int32Table = Annotated[NDArray[np.int32], np.int32, 2]
Float32Table = Annotated[NDArray[np.float32], np.float32, 2]
Float64Table = Annotated[NDArray[np.float64], np.float64, 2]


def offsets_of(sorted_keys: NDArray[np.integer], key_count: int) -> Int32Array:
    """Returns offsets such that the items with key k are `offsets[k]` up to `offsets[k + 1]`."""
    offsets = np.zeros(key_count + 1, np.int32)
    np.cumsum(np.bincount(sorted_keys, minlength=key_count), out=offsets[1:])
    return offsets

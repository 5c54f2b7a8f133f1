"""A device array: NumPy inside, but nothing crosses to or from the host unless it is asked to."""

import operator
import weakref
from types import SimpleNamespace

import numpy as np

# Each method, with the keywords that it may be given.
METHODS = {
    "all": "axis",
    "any": "axis",
    "astype": "copy",
    "clip": "min max",
    "copy": "",
    "cumsum": "axis dtype",
    "max": "axis",
    "min": "axis",
    "nonzero": "",
    "reshape": "",
    "sort": "",
    "sum": "axis dtype",
    "view": "",
}
ATTRIBUTES = ("dtype", "itemsize", "nbytes", "ndim", "shape", "size", "strides")
_BINARY = "add sub mul truediv floordiv mod pow and or xor lshift rshift"
_OTHER_OPERATORS = "lt le eq ne ge gt neg abs invert"

addressed = weakref.WeakValueDictionary()
downloads = []  # the size of each copy to the host


class ndarray:
    def __init__(self, host):
        self._host = np.asarray(host)
        if self._host.dtype.kind not in "biuf":
            raise ValueError(f"Unsupported dtype {self._host.dtype}")

    def get(self):
        downloads.append(self.size)
        return self._host.copy()

    @property
    def data(self):
        assert self._host.flags.c_contiguous, "A kernel would misread this array."
        address = self._host.ctypes.data if self.size else 0
        addressed[address] = self._host
        return SimpleNamespace(ptr=address)

    @property
    def __cuda_array_interface__(self):
        return {"shape": self.shape, "typestr": self.dtype.str, "version": 3}

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use `.get()`.")

    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        return on_device(ufunc, "")(*inputs, **keywords) if method == "__call__" else NotImplemented

    def __getitem__(self, index):
        return ndarray(self._host[_index(index)])

    def __setitem__(self, index, value):
        self._host[_index(index)] = _operand(value)

    def __iter__(self):
        raise TypeError("Iterating would wait for the GPU at every element.")

    def __len__(self):
        return len(self._host)

    def __bool__(self):
        return bool(self._host)

    def __int__(self):
        return int(self._host)

    def __float__(self):
        return float(self._host)


def on_device(function, keywords):
    """Lift a NumPy function to device arrays."""

    def lifted(*arguments, **given):
        if unknown := set(given) - set(keywords.split()):
            raise TypeError(f"{function.__name__} takes no {unknown} here")
        given = {name: _operand(value) for name, value in given.items()}
        with np.errstate(all="ignore"):
            result = function(*map(_operand, arguments), **given)
        if isinstance(result, tuple):
            return tuple(map(ndarray, result))
        return None if result is None else ndarray(result)

    return lifted


def _operand(value):
    if isinstance(value, ndarray):
        return value._host
    if isinstance(value, list | tuple) and value and all(isinstance(v, ndarray) for v in value):
        return [part._host for part in value]
    if isinstance(value, tuple) and all(isinstance(v, int | np.integer) for v in value):
        return value  # a shape
    if value is None or isinstance(value, int | float | str | type | np.generic | np.dtype):
        return value
    raise TypeError(f"Unsupported type {type(value)}")


def _index(index):
    if isinstance(index, tuple):
        return tuple(map(_index, index))
    return index._host if isinstance(index, ndarray) else index


def _offer():
    for name, keywords in METHODS.items():
        setattr(ndarray, name, on_device(getattr(np.ndarray, name), keywords))
    for name in ATTRIBUTES:
        setattr(ndarray, name, property(operator.attrgetter(f"_host.{name}")))
    binary = [side + name for name in _BINARY.split() for side in ("", "r", "i")]
    for name in binary + _OTHER_OPERATORS.split():
        setattr(ndarray, f"__{name}__", on_device(getattr(np.ndarray, f"__{name}__"), ""))


_offer()

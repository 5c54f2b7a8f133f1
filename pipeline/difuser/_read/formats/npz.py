"""Read the sparse matrices that `scipy.sparse.save_npz` writes. NumPy suffices, with no pickle."""

import zipfile
from collections.abc import Mapping

import numpy as np

from difuser._errors import DifuserError, InputError
from difuser._labels import printable
from difuser._read.files import File
from difuser._read.limits import check_bytes
from difuser._read.objects.listing import Listing
from difuser._read.objects.sparse import check_square, from_entries

_GROWTH = 4

_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


def read_npz(file: File) -> Listing:
    """List the matrix in a file."""
    try:
        with file.raw() as raw:
            members = zipfile.ZipFile(raw).infolist()
            check_bytes(_GROWTH * sum(member.file_size for member in members), file.name)
            with np.lib.npyio.NpzFile(raw, allow_pickle=False) as arrays:
                if not {"format", "shape", "data"} <= set(arrays):
                    raise InputError(
                        f"{file.name} holds NumPy arrays, but no sparse matrix.\nSave it with "
                        "scipy.sparse.save_npz, or load the array of edges and pass that."
                    )
                size = check_square(tuple(map(int, arrays["shape"])), file.name)
                rows, columns, values = _entries(arrays, size)
    except DifuserError:
        raise
    except Exception as error:  # A damaged header fails in Python's parser, or declares any size.
        raise InputError(
            f"{file.name} is not a readable sparse matrix: {printable(error)[:200]}.\n"
            "Write it again with scipy.sparse.save_npz. Pickled objects are never loaded."
        ) from error
    return from_entries(file.name, size, rows, columns, values)


def _entries(arrays: Mapping[str, np.ndarray], size: int) -> _Entries:
    layout, data = str(arrays["format"].astype(str)), arrays["data"]
    match layout:
        case "coo":
            rows, columns = (
                arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            )
        case "csr":
            rows, columns = _owners(arrays["indptr"], len(data)), arrays["indices"]
        case "csc":
            rows, columns = arrays["indices"], _owners(arrays["indptr"], len(data))
        case "bsr":
            block, down, across = np.nonzero(data)
            rows = _owners(arrays["indptr"], len(data))[block] * data.shape[1] + down
            columns = arrays["indices"][block].astype(np.int64) * data.shape[2] + across
            data = data[block, down, across]
        case "dia":
            diagonal, columns = np.nonzero(data[:, :size])
            rows, data = columns - arrays["offsets"][diagonal], data[diagonal, columns]
            inside = (rows >= 0) & (rows < size)
            rows, columns, data = rows[inside], columns[inside], data[inside]
        case _:
            raise ValueError(f"the layout {layout!r} is unknown")
    for ends in (rows, columns):
        if ends.shape != (data.size,) or ends.dtype.kind not in "iu" or data.ndim != 1:
            raise ValueError("its arrays do not agree")
        if len(ends) and not 0 <= ends.min() <= ends.max() < size:
            raise ValueError("an entry lies outside the matrix")
    if data.dtype.kind not in "iufb":
        raise ValueError("its entries are not real numbers")
    return rows, columns, data


def _owners(offsets: np.ndarray, entries: int) -> np.ndarray:
    """The row or column that each entry lies in."""
    lengths: np.ndarray = np.diff(offsets.astype(np.int64, casting="same_kind"))
    if offsets[0] != 0 or offsets[-1] != entries or (lengths < 0).any():
        raise ValueError("its arrays do not agree")
    return np.repeat(np.arange(len(lengths)), lengths)

"""NumPy archives, read so that damage cannot pass for data."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

# What reading a damaged file may raise. To zipfile, a changed bit can mean encryption or an unknown compression.
DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


def read_arrays(source: Path | BinaryIO) -> dict[str, np.ndarray]:
    """`numpy.load` believes an array's header, and so may stop short of the checksum that would refute it."""
    with zipfile.ZipFile(source) as archive:
        if any(own.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for own in archive.infolist()):
            raise ValueError("it is no NumPy archive")
        return {
            name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }


def sha256_of(arrays: Mapping[str, np.ndarray]) -> str:
    """Of their names, types, shapes and values."""
    hashed = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        hashed.update(f"{name} {array.dtype.str} {array.shape}".encode())
        hashed.update(np.ascontiguousarray(array).data)
    return hashed.hexdigest()


def in_words(error: Exception) -> str:
    """
    >>> in_words(KeyError("slope")), in_words(FileNotFoundError(2, "No such file")), in_words(EOFError())
    ("it lacks 'slope'", 'No such file', 'it is cut short')
    """
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    return getattr(error, "strerror", None) or str(error) or "it is cut short"

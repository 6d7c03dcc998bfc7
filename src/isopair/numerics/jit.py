"""Compiled kernels, cached where even a read-only install can write.

Numba notices an edit to a kernel's own file, but not to a kernel that it calls from another file.
So a kernel calls only kernels of its own file or of `isopair.numerics`, and the cache folder is
named after the kernels of that package.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        if b"@kernel" in (text := source.read_bytes()):
            digest.update(text)
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(home).expanduser() / "isopair" / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return str(Path("work", "kernels", digest.hexdigest()[:16]).absolute())
    return str(folder)


_CACHE = _cache_folder()

# Numba compiles a kernel again for each constant that another passes it, unless it is wrapped so.
index: Callable[[int], Any] = np.int64
# An index of this type is not checked for counting from the end.
unsigned: Callable[[Any], Any] = np.uint64


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL, and divide by zero as NumPy does."""
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, _CACHE
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        config.CACHE_DIR = theirs

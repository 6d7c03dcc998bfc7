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
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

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


def _prefetch(_: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        # To be read, kept near, and data rather than code.
        builder.call(function, [address, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, position), emit


# In a kernel, starts to fetch an array's value into the cache. The position may lie past the end.
prefetch: Any = intrinsic(_prefetch)


class _QuickCache(FunctionCache):
    """Loads a kernel without setting up Numba's compiler, which takes each job half a second.

    Machine code needs only the runtime, and the compiler sets itself up when it has to compile.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError, OSError):
            # These are Numba's internals, and its own way still works if they change.
            return super().load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL, and divide by zero as NumPy does."""
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, _CACHE
    try:
        compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
        compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
    finally:
        config.CACHE_DIR = theirs

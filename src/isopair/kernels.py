"""Kernels: the hot loops, compiled by Numba on first use and then kept on disk.

To step through one in a debugger, set `NUMBA_DISABLE_JIT=1`. To have every index checked, set
`NUMBA_BOUNDSCHECK=1`.

Numba's cache notices an edit to a kernel's own file only, although the machine code also holds the
constants and kernels that the file imports. So each module gets a cache folder named after all
its imports. The name also covers the processor: nodes that share a home folder would otherwise
write the same files at the same time, each with instructions that the other may lack.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding, ir
from numba.extending import intrinsic, overload

from isopair.parallel import BEFORE_THREADS
from isopair.sources import used_by
from isopair.storage.files import user_cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's own settings that change the machine code.
COMPILER_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")
# Before its first kernel, Numba imports this to learn whether SciPy is installed.
SCIPY_BLAS = "scipy.linalg.cython_blas"

# Numba compiles a kernel again for each literal that another passes it, unless it is wrapped so.
index: Callable[[int], Any] = np.int64
# An index of this type cannot count from the end, which saves a test at each access.
unsigned: Callable[[Any], Any] = np.uint64


def kernel(function: Function) -> Function:
    """Compile on first use. Kernels release the GIL, and divide by zero as NumPy does."""
    config: Any = numba.config
    if config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)
    theirs, config.CACHE_DIR = config.CACHE_DIR, cache_folder(Path(inspect.getfile(function)))
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    finally:
        config.CACHE_DIR = theirs


@cache
def cache_folder(module: Path) -> str:
    """Where the kernels of a module are kept."""
    digest = hashlib.sha256(_processor().encode())
    for source in sorted(used_by(module)):
        digest.update(source.read_bytes())
    return str(user_cache() / f"{module.stem}-{digest.hexdigest()[:16]}")


@cache
def _processor() -> str:
    host = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return repr((host, [os.environ.get(name) for name in COMPILER_SETTINGS]))


@kernel
def _nothing() -> None:
    pass


def _start_numba() -> None:
    """Load a first kernel with SciPy out of sight, which saves a job a fifth of a second.

    Only `np.convolve` and `np.correlate` compile differently then, and no kernel may use them. No
    other thread may be running, since it could not import `scipy.linalg` meanwhile.
    """
    if SCIPY_BLAS not in sys.modules:
        sys.modules[SCIPY_BLAS] = None  # type: ignore[assignment]
        try:
            _nothing()
        finally:
            del sys.modules[SCIPY_BLAS]


BEFORE_THREADS.append(_start_numba)


def prefetch(array: Any, position: Any) -> None:
    """In a kernel, start to fetch a value from memory. The position may lie past the end."""


# Not `inline="always"`: after such inlining Numba dropped writes to the arrays of a tuple argument.
@overload(prefetch)
def _compiled_prefetch(array: Any, position: Any) -> Any:
    def fetch(array: Any, position: Any) -> None:
        _prefetch_address(np.intp(array.ctypes.data) + np.intp(position) * array.itemsize)

    return fetch


def _emit_prefetch(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
    name, pointer, flag = "llvm.prefetch.p0", ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    # LLVM's flags: it will be read, keep it near, and it is data rather than code.
    builder.call(function, [builder.inttoptr(arguments[0], pointer), *map(flag, (0, 3, 1))])


_prefetch_address: Any = intrinsic(lambda _, address: (numba.void(numba.intp), _emit_prefetch))


def borrowed(argument: Any) -> Any:
    """In a kernel, an array or a tuple with arrays, as views whose references are not counted.

    Numba counts a reference to each array at each call, which takes a tenth of the time where many
    short kernels hand tuples of arrays on. The views do not keep their memory alive: borrow only
    the arguments of a kernel that Python calls, and do not return them.
    """
    return argument


@overload(borrowed)
def _compiled_borrowed(argument: Any) -> Any:
    kind = getattr(argument, "instance_class", None)

    def array(argument: Any) -> Any:
        return numba.carray(_pointer(argument.ctypes.data), argument.shape, argument.dtype)

    def named(argument: Any) -> Any:
        return kind(*borrowed(argument[:]))  # type: ignore[misc]

    def each(argument: Any) -> Any:
        return (borrowed(argument[0]),) + borrowed(argument[1:])  # noqa: RUF005

    def same(argument: Any) -> Any:
        return argument

    if isinstance(argument, numba.types.BaseTuple) and len(argument):
        return named if kind else each
    return array if isinstance(argument, numba.types.Array) and argument.layout == "C" else same


def _emit_pointer(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.inttoptr(arguments[0], ir.IntType(8).as_pointer())


_pointer: Any = intrinsic(lambda _, address: (numba.types.voidptr(numba.uintp), _emit_pointer))

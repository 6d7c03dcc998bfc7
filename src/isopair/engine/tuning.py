"""Process settings that suit a short job on large arrays."""

import ctypes
import gc
import os
from contextlib import suppress

# From glibc's malloc.h: the parameters for how much freed memory is kept, from what size a block is
# mapped by itself, and the number of heaps. Only the first heap keeps what is freed.
M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8
# A guess: about the arrays of one large file.
KEPT_BYTES = 256 << 20
# The most that glibc allows.
MAPPED_BYTES = 32 << 20
# A guess: more objects than a job's imports make, with those of Numba.
OBJECTS_PER_COLLECTION = 500_000
# The settings of jemalloc, which Polars allocates with. How long it keeps freed pages is a guess.
POLARS_ALLOCATOR = "_RJEM_MALLOC_CONF"
KEEP_PAGES = "dirty_decay_ms:4000"
# Snakemake sets each of these to the job's threads.
BLAS_THREADS = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)
# The `--cores` of the run, which jobs inherit. On a node, Snakemake starts a job with all of its.
CORES = "ISOPAIR_CORES"
SLURM_CPUS = "SLURM_CPUS_PER_TASK"
POLARS_THREADS = "POLARS_MAX_THREADS"


def granted_threads(threads: int) -> int:
    """A rule's threads, but no more than the run has cores or the job was given by Slurm."""
    limits = (os.environ.get(name, "") for name in (CORES, SLURM_CPUS))
    return max(min([threads, *(int(limit) for limit in limits if limit.isdigit())]), 1)


def tune_process(threads: int) -> None:
    # Polars takes every core, which suits a run that has the machine to itself and no other.
    if granted_threads(machine := os.cpu_count() or 1) < machine:
        os.environ.setdefault(POLARS_THREADS, str(granted_threads(threads)))
    # Importing makes many objects and no garbage; collecting among them is a sixth of start-up.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    # A job's threads each work on a file. Those of BLAS would only spin beside them.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    # Each file needs arrays like the last one's, and fresh pages cost more than filling them.
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, MAPPED_BYTES)
        mallopt(M_ARENA_MAX, 1)
    # The same for the allocator of Polars, which reads this when it is imported. The last wins.
    inherited = os.environ.get(POLARS_ALLOCATOR)
    os.environ[POLARS_ALLOCATOR] = f"{inherited},{KEEP_PAGES}" if inherited else KEEP_PAGES

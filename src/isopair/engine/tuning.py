"""Process settings that suit a short job on large arrays."""

import ctypes
import gc
import os
from contextlib import suppress

# glibc's names for the size of a free top that it gives back, the size of a block that it maps
# apart, and the number of heaps. Only the first heap keeps what is freed.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8
KEPT_BYTES, MAPPED_BYTES = 256 << 20, 32 << 20
OBJECTS_PER_COLLECTION = 200_000
POLARS_ALLOCATOR, KEEP_PAGES = "_RJEM_MALLOC_CONF", "dirty_decay_ms:4000"


def tune_process() -> None:
    # Importing makes many objects and no garbage; collecting among them is a sixth of start-up.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    # Each file needs arrays like the last one's, and fresh pages cost more than filling them.
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, MAPPED_BYTES)
        mallopt(M_ARENA_MAX, 1)
    # The same for the allocator of Polars, which reads this when it is imported. The last wins.
    inherited = os.environ.get(POLARS_ALLOCATOR)
    os.environ[POLARS_ALLOCATOR] = f"{inherited},{KEEP_PAGES}" if inherited else KEEP_PAGES

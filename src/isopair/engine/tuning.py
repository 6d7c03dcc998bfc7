"""Process settings that suit a short job on large arrays."""

import ctypes
import gc
from contextlib import suppress

# glibc's names for the size of a free top that it gives back, and of a block that it maps apart.
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_BYTES, MAPPED_BYTES = 256 << 20, 32 << 20
OBJECTS_PER_COLLECTION = 200_000


def tune_process() -> None:
    # Importing makes many objects and no garbage; collecting among them is a sixth of start-up.
    gc.set_threshold(OBJECTS_PER_COLLECTION)
    # Each file needs arrays like the last one's, and fresh pages cost more than filling them.
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, MAPPED_BYTES)

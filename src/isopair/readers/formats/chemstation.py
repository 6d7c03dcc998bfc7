"""The `data.ms` of an Agilent GC-MS `.D` folder, as ChemStation and MassHunter write it.

Agilent does not publish the layout. It is as the rainbow project documents it, with the lengths and
the index by which a real file shows that it is whole. Numbers are big-endian unless said otherwise,
and places in the file count 16-bit words from 1.
"""

import struct
from pathlib import Path

import numpy as np

from isopair.readers.assemble import Assembler
from isopair.readers.decode.timestamps import pascal_text
from isopair.readers.faults import Unreadable, damaged, truncated
from isopair.readers.folders import GCMS_SIM
from isopair.readers.spectrum import Spectrum
from isopair.readers.stream import chunks

INSTRUMENT_AT = 0xD0
# Where the index of scans begins, which is after the last of them, and where the first scan begins.
PLACES = struct.Struct(">260xI2xH")
# The number of scans. Some versions write only the second, which is little-endian and can overflow.
COUNTS = struct.Struct(">278xI"), struct.Struct("<322xH")
# A scan begins with its length in words, its time in ms and its number of points. The points
# follow, two words each, and five more words end it.
SCAN = struct.Struct(">HI6xH4x")
WORDS_AROUND_POINTS = 14
STEPS_PER_MZ = 20
# An intensity is a whole number of this many bits, times 8 to the power of the two bits above them.
MANTISSA_BITS = 14

SIM_LEFT_OUT = "SIM was recorded beside the full scans, in datasim.ms, and was left out"


def read(path: Path, run: Assembler) -> None:
    content = b"".join(chunks(path))
    if len(content) < COUNTS[1].size:
        raise truncated()
    index, at = (2 * (place - 1) for place in PLACES.unpack_from(content))
    if at < 0:
        raise Unreadable("its acquisition never ended", "Leave the run out, or record it again.")
    run.instrument = pascal_text(content, INSTRUMENT_AT)
    count, short_count = (layout.unpack_from(content)[0] for layout in COUNTS)
    count = count if count % (1 << 16) == short_count or not short_count else short_count
    for number in range(1, count + 1):
        if at + SCAN.size > len(content):
            raise truncated()
        words, milliseconds, points = SCAN.unpack_from(content, at)
        if words != WORDS_AROUND_POINTS + 2 * points:
            raise damaged(f"scan {number} is not as long as its points")
        if at + 2 * words > len(content):
            raise truncated()
        steps, packed = np.frombuffer(content, ">u2", 2 * points, at + SCAN.size).reshape(-1, 2).T
        height = (packed % (1 << MANTISSA_BITS)) * 8.0 ** (packed >> MANTISSA_BITS)
        # A quadrupole scans downwards.
        run.add(
            Spectrum(1, milliseconds / 1000, steps[::-1] / STEPS_PER_MZ, height[::-1], 0, False)
        )
        at += 2 * words
    if index - at >= 2 * WORDS_AROUND_POINTS + SCAN.size and _is_scan(content, at):
        raise damaged(f"it holds more than the {count} scans that it lists")
    if path.name.lower() != GCMS_SIM and any(
        entry.name.lower() == GCMS_SIM for entry in path.parent.iterdir()
    ):
        run.warn(SIM_LEFT_OUT)


def _is_scan(content: bytes, at: int) -> bool:
    words, _, points = SCAN.unpack_from(content[at : at + SCAN.size].ljust(SCAN.size, b"\0"))
    return bool(words == WORDS_AROUND_POINTS + 2 * points)

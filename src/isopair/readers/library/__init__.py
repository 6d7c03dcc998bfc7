"""Spectral libraries: MSP as NIST, MoNA, MS-DIAL, AMDIS and the GMD write it, MGF, and MassBank's
records; in a file, a folder or an archive, or as the index that `isopair library` makes.

`files` finds the texts, `text` cuts them into drafts, `fields` makes an `Entry` of each, and
`index` holds the entries as one table.
"""

from isopair.readers.library.entry import Entry
from isopair.readers.library.read import Library, load_library, read_library
from isopair.readers.library.write import write_msp

__all__ = ["Entry", "Library", "load_library", "read_library", "write_msp"]

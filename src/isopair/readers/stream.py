"""The bytes of a raw file, piece by piece, after any compression."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from isopair.readers.faults import check_expansion
from isopair.readers.sniff import GZIP_MAGIC, unpacked, wide_encoding

CHUNK_BYTES = 1 << 21


def chunks(path: Path) -> Iterator[bytes]:
    stored, total = path.stat().st_size, 0
    with unpacked(path) as file:
        while chunk := file.read(CHUNK_BYTES):
            total += len(chunk)
            check_expansion(total, stored)
            yield chunk


@contextmanager
def plain_file(path: Path) -> Iterator[Path]:
    """The file itself or, if it is gzipped, an unpacked copy, for libraries that must seek."""
    with path.open("rb") as file:
        is_packed = file.read(2) == GZIP_MAGIC
    if not is_packed:
        yield path
        return
    import tempfile

    with tempfile.NamedTemporaryFile(prefix="isopair-") as copy:
        copy.writelines(chunks(path))
        copy.flush()
        yield Path(copy.name)


def text_chunks(path: Path) -> Iterator[bytes]:
    """Like `chunks`, with UTF-16 and UTF-32 turned into UTF-8."""
    pieces = chunks(path)
    first = next(pieces, b"")
    if encoding := wide_encoding(first):
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        first = decoder.decode(first).encode()
        pieces = (decoder.decode(piece).encode() for piece in pieces)
    yield first.removeprefix(codecs.BOM_UTF8)
    yield from pieces

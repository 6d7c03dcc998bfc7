"""The bytes of a raw file, piece by piece, after any compression."""

import codecs
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from isal import igzip, isal_zlib

from isopair.readers.faults import check_expansion
from isopair.usertables.text import BYTE_ORDER_MARKS

# The stubs of isal do not say that this is an exception.
InflateError: type[Exception] = cast(Any, isal_zlib.error)
GZIP_MAGIC = b"\x1f\x8b"
# A browser or a repository sometimes gzips what was gzipped already.
GZIP_LAYERS = 2
# How much of a file is read to recognise it. A guess.
HEAD_BYTES = 1 << 14
# How much is read at a time. A limit for memory.
CHUNK_BYTES = 1 << 21
# Without a byte-order mark, the first "<" shows the encoding (XML 1.0, appendix F).
WIDE_ENCODINGS = BYTE_ORDER_MARKS | {
    b"<\0\0\0": "utf-32-le",
    b"\0\0\0<": "utf-32-be",
    b"<\0": "utf-16-le",
    b"\0<": "utf-16-be",
}


@contextmanager
def _unpacked(path: Path) -> Iterator[IO[bytes]]:
    """A file opened for reading, through any gzip."""
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("rb"))
        for _ in range(GZIP_LAYERS):
            if file.peek(2).startswith(GZIP_MAGIC):
                file = stack.enter_context(igzip.IGzipFile(fileobj=file, mode="rb"))
        yield file


def head(path: Path, size: int = HEAD_BYTES) -> bytes:
    """The first bytes of a file, after any gzip."""
    with _unpacked(path) as file:
        return file.read(size)


def _wide_encoding(start: bytes) -> str | None:
    """The encoding of text that does not store ASCII as single bytes."""
    return next((name for mark, name in WIDE_ENCODINGS.items() if start.startswith(mark)), None)


def as_text(start: bytes) -> str:
    return start.decode(_wide_encoding(start) or "utf-8-sig", "replace")


def chunks(path: Path) -> Iterator[bytes]:
    stored, total = path.stat().st_size, 0
    with _unpacked(path) as file:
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
    if encoding := _wide_encoding(first):
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        first = decoder.decode(first).encode()
        pieces = (decoder.decode(piece).encode() for piece in pieces)
    yield first.removeprefix(codecs.BOM_UTF8)
    yield from pieces

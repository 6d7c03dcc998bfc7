"""The texts of a library: one file, or those of a folder, a zip file or a tar file."""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from isopair.errors import InputError
from isopair.storage.library_sets import is_library_file, library_files
from isopair.usertables.text import decode, read_bytes

GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
# Where a tar file's first block says what it is, by POSIX.
TAR_MARK = slice(257, 262)
# Zipfile raises RuntimeError for a password, and for a method of packing that it lacks.
DAMAGE = (
    *(OSError, EOFError, RuntimeError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


def library_contents(path: Path) -> Iterator[tuple[str, bytes]]:
    """Each file's path in the folder or archive, and its bytes. A lone file's path is empty.

    Nothing is unpacked to disk.
    """
    try:
        if path.is_dir():
            yield from ((name, read_bytes(path / name)) for name in library_files(path))
        elif (data := read_bytes(path)).startswith(ZIP):
            yield from _of_zip(data)
        elif _opened(data).read(TAR_MARK.stop)[TAR_MARK] == b"ustar":
            yield from _of_tar(data)
        else:
            yield "", data
    except DAMAGE as error:
        raise _damaged(path) from error


def text_of(data: bytes, source: Path) -> str:
    """With a line feed at the end of every line. The bytes may be gzipped."""
    try:
        data = _opened(data).read()
    except DAMAGE as error:
        raise _damaged(source) from error
    text = decode(data, source).replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\xa0", " ") + "\n"


def _opened(data: bytes) -> io.BufferedIOBase:
    return gzip.GzipFile(fileobj=io.BytesIO(data)) if data.startswith(GZIP) else io.BytesIO(data)


def _of_zip(data: bytes) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in filter(is_library_file, archive.namelist()):
            yield name, archive.read(name)


def _of_tar(data: bytes) -> Iterator[tuple[str, bytes]]:
    stream = _opened(data)
    with tarfile.open(fileobj=stream, mode="r|") as archive:
        for member in archive:
            wanted = member.isfile() and is_library_file(member.name)
            if wanted and (content := archive.extractfile(member)):
                yield member.name, content.read()
    # Only at its end does gzip check what it has given.
    stream.read()


def _damaged(path: Path) -> InputError:
    return InputError(path, "this compressed file is damaged or locked", "Copy it again.")

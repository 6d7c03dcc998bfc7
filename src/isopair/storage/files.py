"""Where the workflow's own files are, and writing that never leaves half a file."""

import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

AnyPath = str | os.PathLike[str]

PACKAGE = Path(__file__).resolve().parents[1]


def workflow_root() -> Path:
    """The folder that holds the Snakefile: the checkout if there is one, else the wheel's copy."""
    checkout = PACKAGE.parents[1]
    in_checkout = PACKAGE.parent.name == "src" and (checkout / "Snakefile").is_file()
    return checkout if in_checkout else PACKAGE / "bundle"


def resource(name: str) -> Path:
    return workflow_root() / "resources" / name


@cache
def user_cache() -> Path:
    """Where to keep what follows from the code alone; under work/ if the home cannot be written."""
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        folder = Path(home).expanduser() / "isopair"
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return Path("work", "cache").absolute()
    return folder


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: AnyPath) -> Iterator[Path]:
    """A scratch path, for a file or a folder, that takes the place of `path` on success."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{os.getpid()}-{threading.get_ident()}.part")
    remove(scratch)
    try:
        yield scratch
        if scratch.is_dir():
            remove(target)
        scratch.replace(target)
    finally:
        remove(scratch)


def write_text(path: AnyPath, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def checksum(path: AnyPath) -> str:
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def stamp(path: Path) -> tuple[int, int] | None:
    """A file's size and modification time; None if it is missing."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns

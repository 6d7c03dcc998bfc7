"""Fetching a release's files. A download that falls short is an error."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.error import HTTPError, URLError
from urllib.parse import unquote, urlsplit, urlunsplit
from urllib.request import Request, urlopen

from isopair import __version__
from isopair.errors import InputError

# How long a server may stay silent, in seconds. GitHub packs an archive before it answers. A guess.
TIMEOUT_S = 120
TAG = re.compile(r"\w[\w.+-]*", re.ASCII)
NOT_FOUND = 404
BY_HAND = "or download it elsewhere and give it with --from"


def checked_base(address: str) -> str:
    """A password is refused, since the address goes into the record and so into provenance."""
    try:
        parts = urlsplit(address)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in parts.netloc:
        fix = "Give one such as https://mirror.example.org, with no password in it."
        raise InputError("--base-url", "this is no plain web address", fix)
    return urlunsplit((parts.scheme, parts.netloc, parts.path.rstrip("/"), "", ""))


def latest_tag(repository: str) -> str:
    """GitHub sends a request for the latest release on to that release's own page."""
    address = f"{repository}/releases/latest"
    with _opened(address) as response:
        _, found, tag = unquote(urlsplit(response.url).path).rpartition("/releases/tag/")
    if not found or not TAG.fullmatch(tag):
        raise InputError(address, "it leads to no release", "Name one with --version.")
    return tag


def download(address: str, target: Path) -> None:
    with _opened(address) as response, target.open("wb") as stream:
        shutil.copyfileobj(response, stream)
        announced, arrived = response.headers.get("Content-Length", ""), stream.tell()
    if announced.isdecimal() and int(announced) != arrived:
        cause = f"the download ended after {arrived:,} of {int(announced):,} bytes"
        raise InputError(address, cause, f"Try again, {BY_HAND}.")


@contextmanager
def _opened(address: str) -> Iterator[HTTPResponse]:
    request = Request(address, headers={"User-Agent": f"isopair/{__version__}"})
    try:
        with urlopen(request, timeout=TIMEOUT_S) as response:
            if address.startswith("https:") and not response.url.startswith("https:"):
                cause = "it leads to an address that is not encrypted"
                raise InputError(address, cause, f"Check the network, {BY_HAND}.")
            yield response
    except HTTPError as error:
        error.close()
        fix = "Check --version and --base-url" if error.code == NOT_FOUND else "Try again later"
        cause = f"the server answered {error.code} ({' '.join(error.reason.split())[:80]})"
        raise InputError(address, cause, f"{fix}, {BY_HAND}.") from None
    except (OSError, HTTPException) as error:
        reason = error.reason if isinstance(error, URLError) else error
        cause = f"it could not be downloaded ({reason})"
        raise InputError(address, cause, f"Check the network and the disk, {BY_HAND}.") from None

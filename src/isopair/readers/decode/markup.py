"""Large XML files as a header and a stream of batches of records.

The bytes are cut between records, so memory stays flat. No batch sees a DTD, so no entity is
expanded and nothing is fetched.
"""

import codecs
import html
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from math import nan
from typing import Any

from lxml import etree

from isopair.readers.faults import (
    MAX_HEADER_BYTES,
    MAX_RECORD_BYTES,
    Unreadable,
    check_elements,
    damaged,
    over_limit,
    truncated,
)

Element = Any
# The deepest nesting that libxml2 accepts.
MAX_DEPTH = 256
# After more bytes are read, a search goes back this far, in case a tag's name was cut in two.
LONGEST_TAG = 64
DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
ROOT_PREFIX = re.compile(rb"<(\w+):(?:indexedmzML|mzML|mzXML)\b")
DEFAULT_NAMESPACE = re.compile(rb"""\sxmlns\s*=\s*(?:"[^"]*"|'[^']*')""")
CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\r"))
BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#0*(?:3[2-9]|[4-9]\d|\d{3,4}));)")
BRACKET_IN_VALUE = re.compile(rb'(=\s*"[^"<>]*)<(?=[^"<]*"[\s/>])')
QUOTE_IN_VALUE = re.compile(rb'(?<=[^=\s])"(?![\s/>?])')
BATCH = b'<batch xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">%b</batch>'


class Document:
    """An XML file that is read once, from front to back."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = _without_comments(iter(chunks))
        self._buffer = bytearray(next(self._chunks, b""))
        self._encoding = _declared_encoding(bytes(self._buffer[:256]))
        prefix = ROOT_PREFIX.search(self._buffer, 0, 1 << 14)
        self._prefix = bytes(prefix[1]) + b":" if prefix else b""

    def header(self, until: bytes) -> Element:
        """Everything before the first tag that matches `until`, as a tree without namespaces."""
        text = self._take(self._find(until).start())
        if b"<!ENTITY" in text:
            raise Unreadable("the file declares XML entities, which no converter writes")
        check_elements(text.count(b"<") + text.count(b'"'))
        parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True)
        text = self._repaired(DEFAULT_NAMESPACE.sub(b"", text))
        root = etree.fromstring(re.sub(rb"<\?xml.*?\?>", b"", text, flags=re.S).strip(), parser)
        if any("depth" in error.message for error in parser.error_log):
            raise over_limit(f"the XML is nested more than {MAX_DEPTH} deep")
        if root is None:
            raise damaged("its XML header cannot be parsed")
        return root

    def next_tag(self, names: bytes) -> bytes:
        """Move past the next tag whose name matches, and return it, attributes and all."""
        self._take(self._find(names).start())
        while (end := self._buffer.find(b">")) < 0:
            self._extend(MAX_HEADER_BYTES)
        return self._take(end + 1)

    def batches(self, name: bytes, parent: bytes) -> Iterator[bytes]:
        """The rest of `parent`, in pieces that each end where a `name` element begins."""
        opening, last = b"<" + self._prefix + name, b"</" + self._prefix + parent
        searched = 0
        while True:
            cut = self._last(opening, searched)
            if (end := self._buffer.find(last, max(cut, searched))) >= 0:
                yield self._take(end)
                return
            if cut:
                yield self._take(cut)
            searched = max(len(self._buffer) - LONGEST_TAG, 0)
            self._extend(MAX_RECORD_BYTES)

    def parse(self, text: bytes, *, long_text: bool = True) -> Element:
        """One element that holds those in `text`. Stray bytes are mended where need be."""
        check_elements(text.count(b"<") + text.count(b'"'))
        parser = etree.XMLParser(
            huge_tree=long_text,
            resolve_entities=False,
            no_network=True,
            remove_blank_text=True,
            collect_ids=False,
        )
        if b"xmlns" in text:
            text = DEFAULT_NAMESPACE.sub(b"", text)
        if self._encoding == "utf-8" or text.isascii():
            with suppress(etree.XMLSyntaxError):
                return etree.fromstring(BATCH % text, parser)
        try:
            return etree.fromstring(BATCH % self._repaired(text), parser)
        except etree.XMLSyntaxError as error:
            if "depth" in error.msg:
                raise over_limit(f"the XML is nested more than {MAX_DEPTH} deep") from error
            detail = re.split(r",? line ", error.msg)[0].strip()
            raise damaged(f"its XML is not well formed ({detail})") from error

    def text(self, value: bytes) -> str:
        """An attribute's value that was cut out of the file without parsing."""
        return html.unescape(value.decode(self._encoding, "replace"))

    def finish(self) -> None:
        """Read to the end, where gzip checks its checksum."""
        for _ in self._chunks:
            pass

    def _last(self, opening: bytes, start: int) -> int:
        end = len(self._buffer)
        while (end := self._buffer.rfind(opening, start, end)) >= 0:
            after = self._buffer[end + len(opening) : end + len(opening) + 1]
            if after.isspace() or after == b">":
                return end
        return 0

    def _find(self, names: bytes) -> re.Match[bytes]:
        pattern = re.compile(rb"<(?:%s)[\s/>]" % re.sub(rb"(\w+)", self._prefix + rb"\1", names))
        searched = 0
        while not (match := pattern.search(self._buffer, searched)):
            searched = max(len(self._buffer) - LONGEST_TAG, 0)
            self._extend(MAX_HEADER_BYTES)
        return match

    def _extend(self, limit: int) -> None:
        if len(self._buffer) > limit:
            raise over_limit(f"one XML element is longer than {limit >> 20} MB")
        if (chunk := next(self._chunks, None)) is None:
            raise truncated()
        self._buffer += chunk

    def _take(self, size: int) -> bytes:
        text = bytes(memoryview(self._buffer)[:size])
        del self._buffer[:size]
        if self._prefix:
            return text.replace(b"<" + self._prefix, b"<").replace(b"</" + self._prefix, b"</")
        return text

    def _repaired(self, text: bytes) -> bytes:
        """Valid UTF-8. Stray bytes become U+FFFD, so that a damaged number still fails to parse."""
        text = text.decode(self._encoding, "replace").encode()
        text = re.sub(b"[%b]" % re.escape(CONTROL_BYTES), "\ufffd".encode(), text)
        text = QUOTE_IN_VALUE.sub(b"&quot;", BARE_AMPERSAND.sub(b"&amp;", text))
        return BRACKET_IN_VALUE.sub(rb"\1&lt;", text)


def number(text: str | bytes | None) -> float:
    """A value that a run can do without: NaN if it is missing or spoilt."""
    try:
        return float(text) if text else nan
    except ValueError:
        return nan


def _declared_encoding(start: bytes) -> str:
    declared = DECLARED_ENCODING.match(start)
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "utf-8"
        # UTF-16 and UTF-32 have been turned into UTF-8 by now, whatever the file declares.
        return name if b"<a>".decode(name) == "<a>" else "utf-8"
    except (LookupError, ValueError):
        return "utf-8"


def _without_comments(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same text less its comments, whose tags would be taken for the start of a record."""
    held, inside = b"", False
    for chunk in chunks:
        text, held, kept, at = held + chunk, b"", [], 0
        # Searching for "!" alone is much faster, and most chunks have none.
        while (inside or b"!" in text) and (
            mark := text.find(b"-->" if inside else b"<!--", at)
        ) >= 0:
            if not inside:
                kept.append(text[at:mark])
            at, inside = mark + (3 if inside else 4), not inside
        end = len(text)
        if inside or b"<" in text[-3:]:
            end = max(at, end - 3)
        held = text[end:]
        yield b"".join(kept if inside else [*kept, text[at:end]])
    yield b"" if inside else held

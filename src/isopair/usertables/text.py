"""Text from bytes in whatever encoding an editor or a spreadsheet chose.

A table often has only a word or two beyond ASCII, such as "µM" or "contrôle". That is too little
for charset-normalizer's statistics, so the usual code pages are tried first, by their usual
characters. Where the best of them cannot decode the text, charset-normalizer chooses among others.
"""

import bz2
import codecs
import gzip
import logging
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

from isopair.errors import InputError
from isopair.storage.files import AnyPath

log = logging.getLogger(__name__)

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
PACKED: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    rb"BZh\d1AY&SY": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
# How much of a file is searched for the zero bytes of UTF-16 and UTF-32. A guess.
SAMPLE_BYTES = 4096
# How many lines beyond ASCII are used to choose a code page. A limit for time.
SAMPLE_LINES = 200
ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
# Four bytes beyond ASCII in a row are a word in a script other than Latin. A guess.
NOT_LATIN = re.compile("[\udc80-\udcff]{4}")
WINDOWS_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}

SIGNS = "µ°±²³×·–—‘’“”€®™…\xa0"
WESTERN = f"[{SIGNS}àáâãäåæçèéêëíîïñóôõöøùúûüßœÄÅÉÖØÜ]"
CENTRAL = f"[{SIGNS}áäąćčďéęěíłńňóöőřśšťúůűüýźżžČŁŘŚŠŻŽ]"
# What usual text looks like in each code page. Of pages that fit equally well, the first is taken.
CODE_PAGES = {
    "cp1252": f"(?<![^\0-\x7f]){WESTERN}{{1,2}}(?![^\0-\x7f])",
    "mac_roman": f"(?<![^\0-\x7f]){WESTERN}{{1,2}}(?![^\0-\x7f])",
    "cp1250": f"(?<![^\0-\x7f]){CENTRAL}{{1,3}}(?![^\0-\x7f])",
    "cp850": f"(?<![^\0-\x7f]){WESTERN}{{1,2}}(?![^\0-\x7f])",
    "cp1251": "(?<![^\\W\\d_])(?:[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+)(?![^\\W\\d_])|[№«»–µ°±]",
    "euc_kr": "[가-힣μ℃]",
    "gb2312": "[一-鿿μ℃、。，：（）]",
    "cp932": "[ぁ-ヿ一-鿿μ℃、。（）]",
    "big5": "[一-鿿μ℃、。，：（）]",
}
# Greek, Hebrew, Arabic, Thai, and further pages of Cyrillic, Japanese and Chinese.
OTHER_PAGES = ["cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp866", "euc_jp", "gb18030"]


def read_bytes(path: AnyPath) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2 or xz."""
    data = _stored_bytes(path)
    unpack = next((unpack for magic, unpack in PACKED.items() if re.match(magic, data[:10])), None)
    try:
        return unpack(data) if unpack else data
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError):
        cause = "it is compressed, and damaged or cut short"
        raise InputError(path, cause, "Copy or export it again.") from None


def _stored_bytes(path: AnyPath) -> bytes:
    try:
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(path, "there is no such file", "Check the path.") from None
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        raise InputError(path, cause, "Check the path and its permissions.") from None


def read_text(path: AnyPath) -> str:
    """A text file in any usual encoding, with every line ending as a line feed."""
    return re.sub("\r\n?", "\n", decode(read_bytes(path), path))


def decode(data: bytes, source: AnyPath) -> str:
    """Unicode is recognised. A legacy code page can only be guessed, so that guess is logged."""
    if wide := _wide_encoding(data):
        try:
            text = data.decode(wide)
        except UnicodeDecodeError:
            raise _not_text(source) from None
    else:
        text = data.decode("utf-8", "surrogateescape")
    # DOS programs end a file with Ctrl-Z, and joined files keep each part's byte-order mark.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise _not_text(source)
    is_unicode = text.isascii() or not ESCAPED_BYTE.search(text)
    return text if is_unicode else _from_code_page(text, source)


def _not_text(source: AnyPath) -> InputError:
    return InputError(source, "it is not a text file, or is damaged", "Save it as UTF-8 text.")


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:SAMPLE_BYTES].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    # ASCII as UTF-16 has a zero in every second byte; as UTF-32, in three bytes of four.
    if max(even, odd) <= len(start) / 4:
        return None
    if min(even, odd) > len(start) / 8:
        return "utf-32-le" if odd > even else "utf-32-be"
    return "utf-16-le" if odd > even else "utf-16-be"


def _from_code_page(escaped: str, source: AnyPath) -> str:
    """Decode text that is not UTF-8, whose offending bytes are held as surrogates."""
    lines = escaped.split("\n")
    odd = [number for number, line in enumerate(lines) if ESCAPED_BYTE.search(line)]
    sample = "\n".join(lines[number] for number in odd[:SAMPLE_LINES])
    page = _code_page(sample)
    text = _as_page(escaped, page)
    log.warning(
        "%s is not UTF-8 and was read as %s, so that line %d is %r. "
        "If that is wrong, save the file as UTF-8.",
        *(source, page, odd[0] + 1, text.split("\n")[odd[0]].strip()[:200]),
    )
    return text


def _code_page(escaped: str) -> str:
    page = max(CODE_PAGES, key=lambda page: _fit(escaped, page))
    # One byte that cannot be decoded is more likely damage than a sign of the wrong page.
    if _as_page(escaped, page).count("\ufffd") <= 1 or not NOT_LATIN.search(escaped):
        return page
    from charset_normalizer import from_bytes

    found = from_bytes(escaped.encode("utf-8", "surrogateescape"), cp_isolation=OTHER_PAGES).best()
    return found.encoding if found else page


def _as_page(escaped: str, page: str) -> str:
    if page == "cp1252":
        # Excel passes UTF-8 through untouched and adds what was typed in its own code page.
        return escaped.translate(WINDOWS_WESTERN)
    return escaped.encode("utf-8", "surrogateescape").decode(page, "replace")


def _fit(escaped: str, page: str) -> float:
    """The share of the characters beyond ASCII that are usual for the code page."""
    text = _as_page(escaped, page)
    usual = sum(map(len, re.findall(CODE_PAGES[page], text)))
    return usual / max(1, sum(not character.isascii() for character in text))

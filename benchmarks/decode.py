"""The least that any tool must do: undo base64 and zlib on each array of the given mzML files."""

import sys
from pathlib import Path

import deflate
import pybase64

MOST_EXPANSION = 50


def decoded_bytes(path: Path) -> int:
    text, total, end = path.read_bytes(), 0, 0
    while (start := text.find(b"<binary>", end)) >= 0:
        end = text.find(b"<", start + 1)
        if packed := pybase64.b64decode(text[start + len(b"<binary>") : end], validate=True):
            total += len(deflate.zlib_decompress(packed, MOST_EXPANSION * len(packed)))
    return total


if __name__ == "__main__":
    print(sum(decoded_bytes(Path(name)) for name in sys.argv[1:]))

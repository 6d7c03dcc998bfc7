"""Why a raw file is refused, and the limits that keep a damaged one from exhausting memory."""

# The most values in an array, and bytes in an XML record or header. Limits for memory.
MAX_ARRAY_LENGTH = 50_000_000
MAX_RECORD_BYTES = 1 << 28
MAX_HEADER_BYTES = 1 << 26
# The most tags and quotes in an XML element. A limit for memory: parsed, each takes 150 bytes.
MAX_MARKS = 2_000_000
# The most that data may grow when decompressed. A guess: real files grow less than 100-fold.
MAX_EXPANSION = 250
# Data up to this size may grow by any factor. A limit for memory.
FREE_EXPANSION_BYTES = 1 << 26

COPY_AGAIN = "Copy or convert it again from the original."


class Unreadable(Exception):
    """A reader's refusal. `read_run` adds the file's name and raises it as an InputError."""

    def __init__(self, cause: str, fix: str = COPY_AGAIN) -> None:
        super().__init__(cause, fix)
        self.cause = cause
        self.fix = fix


def damaged(detail: object) -> Unreadable:
    return Unreadable(f"the file is damaged: {detail}")


def truncated() -> Unreadable:
    return Unreadable("the file is truncated: it ends before its data do")


def over_limit(what: str) -> Unreadable:
    return Unreadable(f"{what}, which is over the limit and far beyond any real run")


def check_length(length: int) -> int:
    if length < 0:
        raise damaged(f"an array is said to hold {length} values")
    if length > MAX_ARRAY_LENGTH:
        raise over_limit(f"an array holds more than {MAX_ARRAY_LENGTH:,} values")
    return length


def check_elements(marks: int) -> None:
    if marks > MAX_MARKS:
        raise over_limit(f"one XML element holds more than {MAX_MARKS:,} tags and quotes")


def check_expansion(unpacked_bytes: int, stored_bytes: int) -> None:
    if unpacked_bytes > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * stored_bytes):
        raise over_limit(f"the data decompress to more than {MAX_EXPANSION} times their size")

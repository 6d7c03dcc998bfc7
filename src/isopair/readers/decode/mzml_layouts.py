"""The records of an mzML file, read without parsing each one.

A file has thousands of spectra but only a few layouts: the same tags and terms, with other numbers
between the quotes. Each layout is parsed once, with every such value replaced by its position. A
record is then split at its quotes, matched to its layout, and read by position. Its arrays never
pass through the XML parser. Text that is written in any other way is parsed and rewritten first.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import Any, Generic, TypeVar

from lxml import etree

from isopair.readers.decode.markup import Document, Element
from isopair.readers.faults import Unreadable, check_elements, damaged

Plan = TypeVar("Plan")
Values = list[bytes]
Payloads = list[memoryview]

BINARY = b"<binary>"
# These say what a value means, so they belong to the layout.
FIXED = (b"accession", b"name", b"unitAccession", b"unitName", b"ref", b"ConfigurationRef")
# How many layouts of one length are remembered, which keeps a file whose records all differ from
# being slow. A guess.
LAYOUTS_KEPT = 16


@dataclass(frozen=True, slots=True)
class Layout(Generic[Plan]):
    pick: Callable[[Values], Any]
    fixed: Any
    payloads: int
    plan: Plan


class Records(Generic[Plan]):
    """Reads the elements called `name`. `plan` is given the tree of each new layout.

    In that tree a free attribute holds its position among the record's values, and a `binary`
    element that has content holds its position among the record's payloads.
    """

    def __init__(self, document: Document, name: str, plan: Callable[[Element], Plan]) -> None:
        self._document = document
        self._name = name
        self._plan = plan
        self._closing = f"</{name}>".encode()
        self._layouts: dict[int, deque[Layout[Plan]]] = defaultdict(
            lambda: deque(maxlen=LAYOUTS_KEPT)
        )

    def __iter__(self) -> Iterator[tuple[Plan, Values, Payloads]]:
        name = self._name.encode()
        for batch in self._document.batches(name, name + b"List"):
            done = 0
            try:
                for record in self._split(batch):
                    done += 1
                    yield record
            except Unreadable:
                yield from islice(self._split(self._rewritten(batch)), done, None)

    def _split(self, batch: bytes) -> Iterator[tuple[Plan, Values, Payloads]]:
        markup, payloads = _without_payloads(batch)
        check_elements(markup.count(b'"'))
        *records, rest = markup.split(self._closing)
        used = 0
        for record in records:
            values = record.split(b'"')
            for layout in self._layouts[len(values)]:
                if layout.pick(values) == layout.fixed:
                    break
            else:
                layout = self._learn(values)
            yield layout.plan, values, payloads[used : used + layout.payloads]
            used += layout.payloads
        if rest.strip() or used != len(payloads):
            raise damaged(f"a {self._name} is not closed")

    def _learn(self, values: Values) -> Layout[Plan]:
        fixed = [
            at
            for at in range(len(values))
            if at % 2 == 0 or values[at - 1].rstrip(b"= \t\r\n").endswith(FIXED)
        ]
        skeleton = [b"%d" % at for at in range(len(values))]
        for at in fixed:
            skeleton[at] = values[at]
        first, *others = b'"'.join(skeleton).split(BINARY + b"<")
        text = first + b"".join(b"%b%d<%b" % (BINARY, *pair) for pair in enumerate(others))
        batch = self._document.parse(text + self._closing, long_text=False)
        filled = sum(bool(binary.text) for binary in batch.iter("binary"))
        if len(batch) != 1 or filled != len(others) or _is_unusual(values[::2]):
            raise damaged(f"a {self._name} is not laid out as mzML")
        pick = itemgetter(*fixed)
        layout = Layout(pick, pick(values), len(others), self._plan(batch[0]))
        self._layouts[len(values)].appendleft(layout)
        return layout

    def _rewritten(self, batch: bytes) -> bytes:
        """The same records with double quotes, plain tags and no text but their arrays."""
        records = list(self._document.parse(batch))
        for record in records:
            if record.tag != self._name:
                raise damaged(f"its list holds something other than a {self._name}")
            etree.strip_tags(record, etree.ProcessingInstruction)
            for element in record.iter():
                element.tail = None
                if element.tag == "binary":
                    element.attrib.clear()
                else:
                    element.text = ""
        return b"".join(map(etree.tostring, records))


def _is_unusual(between_values: Values) -> bool:
    """Single quotes and CDATA would put values where the positions do not look for them."""
    markup = b"".join(between_values)
    return b"'" in markup or b"<!" in markup or b"<?" in markup


def _without_payloads(batch: bytes) -> tuple[bytes, Payloads]:
    view, markup, payloads = memoryview(batch), [], list[memoryview]()
    at = 0
    while (start := batch.find(BINARY, at)) >= 0:
        start += len(BINARY)
        if (end := batch.find(b"<", start)) < 0:
            raise damaged("an array is not closed")
        markup.append(view[at:start])
        payloads.append(view[start:end])
        check_elements(len(payloads))
        at = end
    return b"".join([*markup, view[at:]]), payloads

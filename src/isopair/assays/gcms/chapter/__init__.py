"""The GC-MS chapter of the report."""

from isopair.assays.gcms.chapter.chapter import chapter

__all__ = ["chapter"]

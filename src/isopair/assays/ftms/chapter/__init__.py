"""The FT-MS chapter of the report."""

from isopair.assays.ftms.chapter.chapter import chapter

__all__ = ["chapter"]

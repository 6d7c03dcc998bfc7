"""What every section of the settings is made of."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

AssayName = Literal["lcms", "gcms", "mrm", "ftms", "table"]


@dataclass(frozen=True)
class Section:
    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "allow_inf_nan": False}
    assays: ClassVar[tuple[str, ...]] = ()
    """The assays that use the section; none means all."""


def setting(default: Any, description: str, **limits: float) -> Any:
    """A key with its default, its line in the manual, and Pydantic's `gt`, `ge`, `lt`, `le`."""
    return field(default=default, metadata={"description": description, **limits})


def file_setting(description: str) -> Any:
    """A key that names a file, absolute or relative to the study. Editing it reruns its stage."""
    metadata = {"description": description, "json_schema_extra": {"format": "path"}}
    return field(default=None, metadata=metadata)


def names_file(metadata: Any) -> bool:
    return "json_schema_extra" in metadata

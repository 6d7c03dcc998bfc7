"""From raw mass-spectrometry files to a metabolite feature table.

The public Python interface is `open_study` and the `Study` that it returns. Every other module is
internal. This file imports nothing up front, because each workflow job pays for it.
"""

from typing import Any

__all__ = ["InputError", "Study", "open_study"]
__version__ = "0.2.1"


def __getattr__(name: str) -> Any:
    if name == "InputError":
        from isopair.errors import InputError

        return InputError
    if name in __all__:
        from isopair import api

        return getattr(api, name)
    raise AttributeError(f"module 'isopair' has no attribute {name!r}")

"""The unit of a column of times."""

import re

SECONDS_IN = {"minutes": 60.0, "seconds": 1.0}
# A bare s is a unit only when it is set apart: "times" is none.
STATED = {"minutes": r"min(ute)?s?\W*$", "seconds": r"(sec(ond)?s?|[\W_]s)\W*$"}


def stated_unit(heading: str) -> str | None:
    """A key of `SECONDS_IN`, if the heading names one."""
    return next((unit for unit, end in STATED.items() if re.search(end, heading.casefold())), None)

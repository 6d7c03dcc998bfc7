"""Mass constants, in Da. This module imports nothing, so that any job can afford it."""

# One part per million.
PPM = 1e-6
# The mass of a rare isotope above the commonest of its element. From NIST's atomic masses.
ISOTOPE_SPACING = {
    "13C": 1.0033548,
    "15N": 0.9970349,
    "34S": 1.9957959,
    "2H": 1.0062767,
    "18O": 2.0042450,
    "33S": 0.9993877,
    "37Cl": 1.9970499,
    "81Br": 1.9979521,
    "41K": 1.9981188,
}
CARBON_SPACING = ISOTOPE_SPACING["13C"]


def spacing_in_da(spacing: str | float) -> float:
    """The value of a `spacing` setting, which names an isotope or gives a label's mass shift."""
    return ISOTOPE_SPACING[spacing] if isinstance(spacing, str) else spacing

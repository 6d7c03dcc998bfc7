"""Mass constants."""

PPM = 1e-6
ISOTOPE_SPACING = {"13C": 1.0033548, "15N": 0.9970349, "34S": 1.9957959, "2H": 1.0062767}
CARBON_SPACING = ISOTOPE_SPACING["13C"]


def spacing_in_da(spacing: str | float) -> float:
    return ISOTOPE_SPACING[spacing] if isinstance(spacing, str) else spacing

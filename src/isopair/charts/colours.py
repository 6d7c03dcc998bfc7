"""The colours that the saved figures and the page share."""

INK, MUTED, FAINT = "#1f2933", "#6b7683", "#d9dee4"
# The first six are Okabe and Ito's, which readers with a common colour blindness can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5c99", "#8c6d31")
RAMP = ("#9ecae1", "#4b9bd0", "#1c64a8", "#0b2f63")
GOOD = PALETTE[0]
REJECTED = PALETTE[1]
TYPE_COLOURS = {"sample": PALETTE[0], "qc": "#30363d", "blank": "#aab2bb", "standard": PALETTE[6]}

"""Enrichment of the user's own sets of compounds: `read` them, `match` them, and `enrich`."""

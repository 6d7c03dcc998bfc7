"""Direct-injection FT-MS: peaks characterised across scans (Flight, Mitchell and Moseley)."""

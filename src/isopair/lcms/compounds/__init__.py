"""From ions to compounds: grouping, MS2 spectra and names."""

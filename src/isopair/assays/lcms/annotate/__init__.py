"""Step 7: group ions into compounds, build their MS2 spectra, and name them."""

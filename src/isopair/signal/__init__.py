"""Operations on chromatograms and spectra as plain arrays."""

"""GC-MS: deconvolution after ADAP (Du, Smirnov and Sumner), alignment and library search."""

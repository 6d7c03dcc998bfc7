"""Installing sets of spectra and of compounds, for `isopair library`.

`open_sets` says where the makers publish them, `download` fetches, `human_gem` reads that model,
and `install` indexes and records. This is the only part of isopair that uses the network.
"""

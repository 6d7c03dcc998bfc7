"""Salt clusters and contaminants: the ions that come from solvents, plastics and the source.

`ions` has them, by rule, and `naming.name_background` finds them among a study's features.
Which compounds are common follows Keller, Sui, Young and Whittal,
"Interferences and contaminants encountered in modern mass spectrometry" (2008).
"""

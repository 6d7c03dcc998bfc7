"""Step 7: group ions into compounds, build their MS2 spectra, and name them.

- `group.group_features` joins the ions whose `links` are likely, by the table of `adducts` and
  their `profiles` across samples.
- `fragments.consensus_spectra` gives each feature an MS2 spectrum, with the package `ms2`.
- `true_masses.true_masses` calibrates the m/z, for the package `formulas`.
- `naming.name_features` chooses among the `matches` with the user's list of `targets`, and those
  that `search` finds in a library. The package `names` adds candidates.
"""

"""Step 4: find the peaks at each mass, once for the whole study, and set their bounds.

`pool` cuts each channel into a trace for each mass (`slicing`), picks its `apexes`, and adds the
traces up to a `consensus`. `peaks` then makes features of them, and its `find_features` lists the
steps. The bounds are set in `bounds`. `adap` is another way to pick the apexes.
"""

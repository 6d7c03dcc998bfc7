"""Step 5: integrate every feature in every injection.

`quantify` is the entry. For one feature in one channel, `integrator` takes four steps, each in a
module: `extract` its trace, `locate` its bounds, take its `area`, and note the `evidence` that it
is a real peak. `fields` names what they take and give.
"""

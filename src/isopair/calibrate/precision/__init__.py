"""Mass precision, from the m/z of the same ion in adjacent scans.

The three estimators differ in which ions they can trust:

- `by_intensity` (LC-MS) assumes no resolution, tells ions from noise with decoy masses, and
  measures weak and strong ions apart, since a tolerance must hold both. `clear_of_chance`
  applies it to the taller points alone where noise is so dense that the weak ones pair by chance.
- `weak_peaks` (infusion) assumes high resolution and steady ions, and measures the weakest.
- `strong_ions` (GC-MS) looks only at the richest scans, since most hold nothing but bleed, and
  answers in Da, to tell unit resolution from high.
"""

"""Step 6: rate how likely each feature is a real peak, and mark isotopologues."""

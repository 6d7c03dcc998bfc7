"""The re-analysis of automRm."""

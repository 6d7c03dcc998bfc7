"""Untargeted LC-MS: features found once on the pooled study, then measured in every run."""

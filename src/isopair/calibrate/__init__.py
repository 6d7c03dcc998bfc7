"""Putting all injections on one scale of mass and one of time."""

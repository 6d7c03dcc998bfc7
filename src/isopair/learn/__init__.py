"""Classifiers: fitting them, storing them as JSON, and applying them."""

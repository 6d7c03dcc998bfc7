"""A study on disk: its declared tables, where they lie, and writing that leaves no half file."""

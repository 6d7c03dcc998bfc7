"""What a study is on disk: its settings, sample sheet and tables."""

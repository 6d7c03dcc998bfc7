"""The four kinds of experiment. Each has a folder, whose subfolders are the steps of its method."""

"""Raw files of any format, read into one run type."""

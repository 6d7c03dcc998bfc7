"""Step 2: resolve each run's ion traces into components, each with a spectrum."""

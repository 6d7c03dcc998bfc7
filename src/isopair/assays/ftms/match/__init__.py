"""Step 2: correct mass drift, and match peaks across injections."""

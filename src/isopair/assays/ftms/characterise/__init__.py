"""Step 1: find each injection's peaks across its scans."""

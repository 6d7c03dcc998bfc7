"""`method: published`: isoLock, autoCredential and anovAlign as Hubbard et al. state them."""

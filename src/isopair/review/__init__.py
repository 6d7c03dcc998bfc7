"""The review app, and the training of models on what is decided in it."""

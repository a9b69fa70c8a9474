"""The steps of storing a run: what changed, and its results written in one transaction."""

"""The steps of ingestion: what changed, what it holds, what follows from it."""

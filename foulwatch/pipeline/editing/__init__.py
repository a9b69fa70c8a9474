"""Adding and correcting runs from the browser. Only files are written; `ingest` does the rest."""

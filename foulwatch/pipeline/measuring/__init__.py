"""The steps of measuring a run: from its files to its results, in memory and with no store."""

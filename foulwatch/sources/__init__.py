"""Historians and instruments into plain day files in the inbox. Nothing here stores a run."""

"""The pages that add and correct runs."""

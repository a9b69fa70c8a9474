"""`simulate` and `plan` for each kind of case."""

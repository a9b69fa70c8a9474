"""Numerical methods that the models share."""

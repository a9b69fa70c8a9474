"""Pages and messages are written in metric units, and put into US units here as they are shown.

A number and its unit are converted together or not at all. Whatever cannot be read with certainty
stays metric, under its metric unit, and so stays true.
"""

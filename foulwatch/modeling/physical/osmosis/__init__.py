"""Osmotic pressure as a cause of lost flux, and the permeabilities of NF and RO membranes."""

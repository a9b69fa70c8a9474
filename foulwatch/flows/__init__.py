"""Prefect: its server, the flows over the plain steps, and their schedules."""

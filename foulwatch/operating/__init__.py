"""Keeping a workspace running unattended: passes, health, notifications and backups."""

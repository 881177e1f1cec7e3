"""Schedules and plans within the limits that the heavy-haul controller keeps."""

"""Trains that share a substation."""

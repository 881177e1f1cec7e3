"""Trains, lines and their symbolic dynamics, in SI units."""

"""Fastest and least-energy runs of a rigid train, and the timetables made from them."""

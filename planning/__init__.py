"""Curves planned offline."""

"""Python's way into the C that is never in a bundle."""

"""A run's figures, charts and page."""

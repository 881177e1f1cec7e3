"""A controller that a user states outside the package."""

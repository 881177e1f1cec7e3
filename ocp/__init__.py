"""The optimal control problems: costs, constraints and settings."""

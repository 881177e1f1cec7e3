"""The railmpc command."""

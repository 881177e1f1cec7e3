"""What a virtually coupled set works out before it runs."""

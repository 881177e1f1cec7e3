"""Following the unit ahead in a virtually coupled set; equation numbers are the paper's."""

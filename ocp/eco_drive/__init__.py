"""The switched NMPC of Farooqi, Incremona and Colaneri; equation numbers are theirs."""

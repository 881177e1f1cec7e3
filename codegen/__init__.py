"""Generation, building and loading of the C code."""

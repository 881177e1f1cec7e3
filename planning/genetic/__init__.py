"""Target curves by a genetic algorithm, on a plant with couplers."""

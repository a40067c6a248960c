"""The simulated world: designs, true surfaces and error laws."""

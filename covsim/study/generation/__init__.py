"""Data generation: true surfaces and error distributions."""

"""Maximisers: exact ones for quadratics, a multistart SQP search for the rest, and those of true surfaces."""

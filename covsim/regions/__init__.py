"""What a method returns, and how to measure it: size, extent, pieces and projections."""

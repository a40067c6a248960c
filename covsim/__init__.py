"""Coverage studies and confidence regions for the optimum of a response surface."""

"""What the valid methods share: the fixed comparisons of a point with others, and the evidence in them."""

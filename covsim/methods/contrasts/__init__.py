"""What the methods that invert a test share: the contrasts between a point and the rest of the domain."""

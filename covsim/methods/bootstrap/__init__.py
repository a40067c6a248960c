"""What the bootstrap methods share: bandwidths, the boundary kernel density estimate, and its contours."""

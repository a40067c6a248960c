"""A region, and measuring it: volume, extent, components, slices and projections."""

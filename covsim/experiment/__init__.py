"""A confidence region for a user's own experiment, in the data's own units."""

"""From a study file to its scenarios and their experiments."""

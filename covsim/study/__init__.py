"""From a study file to stored experiments: scenarios, random streams and the parallel engine."""

"""Coverage studies: from a study file to stored results, tables and figures."""

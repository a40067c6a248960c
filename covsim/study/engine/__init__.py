"""From scenarios to stored experiments: chunks, workers and rounds."""

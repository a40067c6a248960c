"""What studies and experiments both draw with."""

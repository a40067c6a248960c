"""The largest experiment that covsim takes, in a study or from a file."""

MOST_FACTORS = 6
MOST_RUNS = 10_000

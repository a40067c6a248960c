"""The Python interface: stored results and regions, joined to their figures."""

"""The kinds of domain, one to a file."""

"""Region methods: each turns a fitted experiment into a covering-level function."""

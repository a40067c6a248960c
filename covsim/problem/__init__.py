"""The question: a domain, a model and an objective behind small interfaces, and the least-squares fit."""

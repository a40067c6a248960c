"""What an experiment is made of: domain, design, surface, error law and least-squares fit."""

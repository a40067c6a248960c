"""The question: domains, designs, polynomial terms, formulas and desirability."""

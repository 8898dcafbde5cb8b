"""Profile search, which customizes the overlay and answers profile queries."""

"""From files and foreign tables to a DataFrame, and back."""

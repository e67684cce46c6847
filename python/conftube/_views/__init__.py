"""From limits to plain data: the parts of sentences, pictures and pages."""

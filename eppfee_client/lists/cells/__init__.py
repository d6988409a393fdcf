"""Text to values: amounts, currencies, names, headings and layout."""

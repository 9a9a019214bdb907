"""From the text of a source to syntax trees."""

"""From the text of a formula to specifications of its terms."""

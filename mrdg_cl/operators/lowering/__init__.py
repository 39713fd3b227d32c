"""The ways in which a form becomes launches, one to a file, and what they share."""

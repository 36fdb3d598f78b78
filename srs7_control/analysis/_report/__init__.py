"""The HTML report on a recording."""

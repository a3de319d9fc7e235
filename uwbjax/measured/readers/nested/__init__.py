"""Text and objects with lists inside: JSON, printed Python values, and lists in cells."""

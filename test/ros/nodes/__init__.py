"""A package, so that the suite that these tests share ends with them."""

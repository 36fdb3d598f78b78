"""Which node has which settings, and where their values come from."""

"""Writing the loop's ticks to MCAP files, and reading them back."""

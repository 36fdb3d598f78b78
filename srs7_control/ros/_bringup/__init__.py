"""Starting and ending the suite's processes."""

"""Accepting, planning, replacing and ending goals and streams."""

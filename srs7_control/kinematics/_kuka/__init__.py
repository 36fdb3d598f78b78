"""KUKA's conventions and files."""

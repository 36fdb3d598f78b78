"""Telling a default from the same value given on purpose."""


class Unspoken(str):
    """A default that gives way to what a file or a model says, unlike the same word when given."""

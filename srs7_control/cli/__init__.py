"""The ``srs7`` command."""

from srs7_control.cli._main import main

__all__ = ["main"]

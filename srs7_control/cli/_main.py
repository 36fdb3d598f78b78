"""Choosing a command, running it, and turning its refusals into messages and exit codes."""

import argparse
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from srs7_control import __version__
from srs7_control.cli._commands import COMMANDS
from srs7_control.errors import Srs7Error


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``srs7`` with these arguments, by default the process's own.

    Returns:
        The exit code: 0 for success, 1 for a refusal, 130 after Ctrl-C. Wrong usage exits with 2.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Users' names may not fit the locale.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser(words).parse_args(words or ["--help"])
        code = int(arguments.run(arguments))
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        # The reader has left, as `head` does. Python's last flush would fail again, and loudly.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (Srs7Error, OSError) as error:
        print(f"srs7: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("srs7: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT


class _Parser(argparse.ArgumentParser):
    """Takes -1e-3 for a number, where argparse sees an option. Subparsers get the same class."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")


def _parser(words: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="srs7",
        description="Drive, simulate and analyse a KUKA LBR iiwa.",
        epilog="`srs7 COMMAND --help` describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"srs7_control {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        sentence = f"{command.summary[0].upper()}{command.summary[1:]}."
        subparser = commands.add_parser(command.name, help=command.summary, description=sentence)
        if words[:1] == [command.name]:
            module = import_module(f"{__package__}.{command.module}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser

"""``srs7 report``: one HTML page on a recording."""

import argparse
import math
import sys
from pathlib import Path

from srs7_control.cli._arm_options import check_outputs
from srs7_control.cli._output import add_json_option, print_json, print_table, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", help="from `srs7 record`, Arm.record or a fault")
    add("--output", metavar="FILE", help="the page (default: the recording's name, with .html)")
    add("--start", type=float, default=-math.inf, metavar="S", help="on the recording's clock")
    add("--end", type=float, default=math.inf, metavar="S", help="likewise")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from srs7_control.analysis._report.page import write_report
    from srs7_control.analysis._report.signals import FIGURES

    arguments.output = arguments.output or f"{arguments.file.removesuffix('.mcap')}.html"
    if Path(arguments.file).is_file():
        check_outputs(arguments, arguments.file)
    with progress("Drawing"):
        figures = write_report(arguments.file, arguments.output, arguments.start, arguments.end)
    if not figures["whole"]:
        print(f"srs7: {arguments.file} breaks off; this is what came before", file=sys.stderr)
    if arguments.json:
        print_json({"page": arguments.output, **figures})
    else:
        rows = ((each.label, each.show(figures[name])) for name, each in FIGURES.items())
        print_table(["Figure", "Value"], rows)
        print(f"The report is {arguments.output}")
    return 0

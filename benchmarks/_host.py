"""What Linux tells of a process's memory, and of a virtual machine's host."""

from pathlib import Path


def megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096e-6


def _times():
    return [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]


def stolen_share():
    """Return a function that gives the share of CPU time that the host has withheld since now."""
    before = _times()

    def share():
        spent = [now - then for now, then in zip(_times(), before, strict=True)]
        return spent[-1] / sum(spent)

    return share

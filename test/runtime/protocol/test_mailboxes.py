import os
import subprocess
import sys

import numpy as np

from srs7_control.runtime._protocol.mailboxes import Mailboxes
from srs7_control.runtime._protocol.records import TICK

WRITER = """
import sys
from srs7_control.runtime._protocol.mailboxes import Mailboxes
mail = Mailboxes(int(sys.argv[1]))
for count in range(1, 3001):
    mail.order.put(bytes([count % 256]) * (20_000 + count))
"""


def test_a_message_is_taken_once_and_the_newest_wins():
    mail = Mailboxes()
    before = bytes(mail.inbound)
    mail.order.put(b"old")
    mail.order.put(b"new ", np.arange(2, dtype=np.uint8))
    assert mail.inbound != before
    assert (mail.order.take(), mail.order.take()) == (b"new \0\1", None)


def test_a_half_written_message_is_never_taken():
    mail = Mailboxes()
    mail.order.put(b"whole")
    mail.order._body[:2] = b"to"
    assert mail.order.take() is None
    mail.order.put(b"again")
    assert mail.order.take() == b"again"


def test_a_long_message_is_read_in_pieces_and_a_newer_one_overtakes_it():
    box = Mailboxes().order
    box.piece = 4
    box.put(b"0123456789")
    assert [box.take() for _ in range(4)] == [None, None, b"0123456789", None]
    box.put(b"0123456789")
    assert (box.take(), box.half_read) == (None, True)
    box.put(b"stop")
    assert (box.take(), box.half_read) == (b"stop", False)


def test_messages_from_another_process_arrive_whole_and_leave_no_file():
    before, mail, sizes = set(os.listdir("/dev/shm")), Mailboxes(), []
    command = [sys.executable, "-c", WRITER, str(mail.descriptor)]
    with subprocess.Popen(command, pass_fds=[mail.descriptor]) as writer:
        running = True
        while running:
            running = writer.poll() is None
            if (message := mail.order.take()) is not None:
                sizes.append(len(message) - 20_000)
                assert message == bytes([sizes[-1] % 256]) * len(message)
    assert sizes[-1] == 3000
    assert not [name for name in set(os.listdir("/dev/shm")) - before if "srs7" in name]


def test_a_reader_gets_every_tick_until_it_falls_behind_the_ring():
    ring, tick = Mailboxes().ticks, np.zeros(1, TICK)

    def append(times):
        for tick["status"]["time"] in times:
            ring.append(tick.view(np.uint8).data)

    assert ring.latest() is None
    append(range(100))
    rows, count = ring.since(40)
    assert (rows["status"]["time"].tolist(), count) == (list(range(40, 100)), 100)
    append(range(100, 10_000))
    times = ring.since(count)[0]["status"]["time"]
    assert 4000 < len(times) < 9900
    assert times.tolist() == list(range(10_000 - len(times), 10_000))
    assert ring.latest()["status"]["time"] == 9999

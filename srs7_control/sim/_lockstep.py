"""The emulator as a link in the loop's own process."""

import dataclasses

from srs7_control._jit import Record
from srs7_control.fri._session import ClientSession
from srs7_control.model._robot_io import Session
from srs7_control.sim._cabinet import Cabinet


class LockstepLink:
    """Runs a cabinet one cycle for each state asked for, through the real FRI datagrams.

    Attributes:
        cabinet: The emulator; closing the link closes it.
        io: Its inputs and outputs, as the client sees them.
    """

    def __init__(self, cabinet: Cabinet) -> None:
        self.cabinet = cabinet
        self._session = ClientSession()
        self.io, self._reported = self._session.io, False

    def receive(self, state: Record, timeout: float) -> bool:
        """Simulate until a state needs a reply. No real time passes, so ``timeout`` is unused."""
        cabinet, session = self.cabinet, self._session
        while cabinet.session is not Session.IDLE:
            if self._reported and not cabinet.advance():
                break
            self._reported = True
            session.feed(cabinet.report())
            if session.take(state):
                return True
        return False

    def send(self, command: Record) -> None:
        """Answer the last state."""
        datagram = self._session.reply(command)
        if datagram is not None:
            self.cabinet.accept(datagram)

    def diagnose(self) -> str:
        """Say why the emulator has stopped commanding, or "" if it has not."""
        cabinet = self.cabinet
        if cabinet.stops and cabinet.session is not Session.COMMANDING_ACTIVE:
            return f"the emulated cabinet has stopped: {cabinet.stop_reason}"
        return ""

    def objection(self) -> str:
        """Return "": all that speaks against commanding is in the state."""
        return ""

    def statistics(self) -> dict[str, float]:
        """Return the counts of datagrams since the start, by what became of them."""
        return dataclasses.asdict(self._session.counters)

    def close(self) -> None:
        """End the simulation."""
        self.cabinet.close()

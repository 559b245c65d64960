"""Messages between a worker and the processes that it watches."""

import pickle
import socket
import struct
import threading
from typing import Any

_LENGTH = struct.Struct("<Q")
_BLOCK = 2**16  # bytes that are read at once


class Channel:
    """One end of a socket pair. Unlike a `multiprocessing` pipe, it never waits past a timeout
    for the rest of a message, and threads may send side by side."""

    def __init__(self, end: socket.socket) -> None:
        end.set_inheritable(False)
        self.socket = end
        self._received = bytearray()
        self._sending = threading.Lock()

    def send(self, message: object) -> None:
        """Send anything but None."""
        data = pickle.dumps(message)
        with self._sending:
            self.socket.settimeout(None)
            self.socket.sendall(_LENGTH.pack(len(data)) + data)

    def receive(self, timeout: float | None = None) -> Any:
        """The next message, or None after so many silent seconds.

        Raises
        ------
        EOFError
            If the other end is closed, and all its messages are read.
        """
        self.socket.settimeout(timeout)
        while (data := self._take_whole()) is None:
            try:
                block = self.socket.recv(_BLOCK)
            except (TimeoutError, BlockingIOError):
                return None
            except ConnectionError:
                raise EOFError from None
            if not block:
                raise EOFError
            self._received += block
        return pickle.loads(data)

    def close(self) -> None:
        """Close this process's copy of this end."""
        self.socket.close()

    def _take_whole(self) -> bytearray | None:
        if len(self._received) < _LENGTH.size:
            return None
        end = _LENGTH.size + _LENGTH.unpack_from(self._received)[0]
        if len(self._received) < end:
            return None
        data = self._received[_LENGTH.size : end]
        del self._received[:end]
        return data

"""The bed's end of its control channel. Each client has a thread, so that none waits for another."""

import queue
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from eegwatch._base.errors import EegwatchError
from eegwatch.presentation.messages import Heartbeat, Message, Opened, Waiting
from eegwatch.unit import channel
from eegwatch.unit.channel import Line, Reply, Report, Subscribe, Unreachable

MOST_CLIENTS = 256
_BACKLOG_BYTES = 8 * 2**20  # a client that is further behind is hung up on
_PATIENCE_S = 10.0


class _Subscriber:
    def __init__(self, line: Line, messages: bool) -> None:
        self.line, self.messages = line, messages
        self.queue: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self.given_bytes = self.sent_bytes = 0  # each has one writer

    def put(self, packed: bytes) -> None:
        if self.given_bytes - self.sent_bytes > _BACKLOG_BYTES:
            self.line.close()
        else:
            self.given_bytes += len(packed)
            self.queue.put(packed)


class Control:
    def __init__(self, home: Path, reply_to: Callable[[object], Reply]) -> None:
        """``reply_to`` may raise EegwatchError, which the client gets as a refusal."""
        self._reply_to = reply_to
        self._lock = threading.Lock()
        self._subscribers: list[_Subscriber] = []
        self._room = threading.BoundedSemaphore(MOST_CLIENTS)
        self._report: Report | None = None
        self._opened: Opened | None = None
        self._beat: Waiting | Heartbeat | None = None
        self._listener = channel.listen(home)
        threading.Thread(target=self._accept, name="control", daemon=True).start()

    @property
    def has_viewers(self) -> bool:
        return any(each.messages for each in self._subscribers)

    def pass_on(self, message: Message) -> None:
        with self._lock:
            if isinstance(message, Opened):
                self._opened, self._beat = message, None
            elif isinstance(message, Waiting | Heartbeat):
                self._opened = self._opened if isinstance(message, Heartbeat) else None
                self._beat = replace(message, events=(), refusal="")
            self._give(message, messages=True)

    def report(self, report: Report) -> None:
        with self._lock:
            self._report = report
            self._give(report, messages=False)

    def close(self, timeout_s: float = 1.0) -> None:
        """Once the bed's last words have gone out."""
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline and any(s.sent_bytes < s.given_bytes for s in self._subscribers):
            time.sleep(0.02)
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        for each in self._subscribers:
            each.queue.put(b"")
            each.line.close()

    def _give(self, value: object, *, messages: bool) -> None:
        if wanting := [each for each in self._subscribers if each.messages == messages]:
            packed = channel.pack(value)
            for each in wanting:
                each.put(packed)

    def _accept(self) -> None:
        while self._listener.fileno() >= 0:
            try:
                connection, _ = self._listener.accept()
            except OSError:  # closed, or out of descriptors for now
                time.sleep(0.5)
                continue
            if self._room.acquire(blocking=False):
                threading.Thread(target=self._serve, args=(connection,), name="client", daemon=True).start()
            else:
                connection.close()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with suppress(Unreachable), closing(Line(connection)) as line:
                request = line.receive(_PATIENCE_S)
                if isinstance(request, Subscribe):
                    self._feed(_Subscriber(line, request.messages))
                elif request is not None:
                    try:
                        reply = self._reply_to(request)
                    except EegwatchError as error:
                        reply = Reply(str(error))
                    line.send(channel.pack(reply), _PATIENCE_S)
        finally:
            self._room.release()

    def _feed(self, subscriber: _Subscriber) -> None:
        with self._lock:
            for value in (self._opened, self._beat) if subscriber.messages else (self._report,):
                if value:
                    subscriber.put(channel.pack(value))
            self._subscribers = [*self._subscribers, subscriber]
        try:
            while packed := subscriber.queue.get():
                subscriber.line.send(packed, _PATIENCE_S)
                subscriber.sent_bytes += len(packed)
        finally:
            with self._lock:
                self._subscribers = [each for each in self._subscribers if each is not subscriber]

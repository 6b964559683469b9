"""Dashboards that go wrong. A spawned process imports them by name."""

import os
import signal


def freeze(connection):
    connection.send(os.getpid())
    os.kill(os.getpid(), signal.SIGSTOP)


def fail(connection):
    connection.send(os.getpid())
    raise ImportError("no Qt")

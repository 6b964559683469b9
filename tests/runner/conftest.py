from contextlib import ExitStack

import pytest

from tests.runner import rig


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def send(stack):
    def start(name, **options):
        sender = rig.Sender(name, **options)
        stack.callback(sender.close)
        return sender

    return start


@pytest.fixture
def watch(stack, tmp_path):
    def start(source, log="log.sqlite", **plan):
        bed = rig.Bed(tmp_path / log, source, **plan)
        stack.callback(bed.stop)
        return bed

    return start


@pytest.fixture
def program(stack):
    def start(*words, **options):
        started = rig.Program(*words, **options)
        stack.callback(started.close)
        return started

    return start

"""One recording that several processes share gives the bits that one process gives."""

import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from eegwatch import EegwatchError, Monitor
from eegwatch._base.jobs import Pool, Workers, open_pool
from eegwatch.background.tracker import BackgroundTracker
from eegwatch.detectors.model import shipped_models
from eegwatch.features.table import FeatureTable
from eegwatch.scan import ahead, scanner
from eegwatch.sources.signal import Chunk
from eegwatch.sources.simulator import Scene, SimulatedPatient
from tests.cluster import loopback_cluster
from tests.scan.test_scan import contents, scan, write_edf

RATE_HZ = 128
HELD = {"refresh_s": {"recurrence": 4, "rhythm": 5}}


@pytest.fixture(scope="module")
def night():
    """A seizure, a flat electrode, a gap, muscle, and at last stamps that belie the rate."""
    patient = SimulatedPatient([Scene("seizure", 5, 30)], rate_hz=RATE_HZ)
    samples_uv, times_s = patient.samples(0, 110), np.arange(110 * RATE_HZ) / RATE_HZ
    samples_uv[(times_s > 30) & (times_s < 33), 3] = 7.0
    samples_uv[65 * RATE_HZ :] += np.random.default_rng(0).normal(0, 45, samples_uv[65 * RATE_HZ :].shape)
    times_s += 20.3 * (times_s > 50.5) + 0.2 * np.maximum(times_s - 90, 0)
    return patient.labels, list(map(Chunk, np.array_split(samples_uv, 7), np.array_split(times_s, 7)))


def results(night, pool=None):
    labels, chunks = night
    models = [
        replace(m, pipeline=replace(m.pipeline, bedside=m.pipeline.bedside | HELD)) for m in shipped_models()
    ]
    monitor, chunks = Monitor(labels, RATE_HZ, models=models, speed=None), iter(chunks)
    if pool:
        chunks, early = ahead.twice(chunks)
        monitor.analysis.foreseen = ahead.foresee(monitor.analysis, early, RATE_HZ, pool)
    updates = [update for chunk in chunks for update in monitor.push(chunk.samples_uv, chunk.times_s)]
    return updates, monitor.finish()


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setattr(ahead, "BATCH_S", 7)
    with ThreadPoolExecutor(3) as threads:
        yield Pool(lambda task, *values: threads.submit(task, *pickle.loads(pickle.dumps(values))))


def test_every_update_has_the_same_bits_and_the_workers_did_the_measuring(night, pool, monkeypatch):
    alone, compute, left_over = results(night), FeatureTable._compute, []

    def spy(table, *arguments):
        left_over.append(threading.current_thread() is threading.main_thread())
        return compute(table, *arguments)

    monkeypatch.setattr(FeatureTable, "_compute", spy)
    with np.printoptions(precision=20, floatmode="unique"):
        assert repr(results(night, pool)) == repr(alone)
    assert left_over and not any(left_over)
    kinds = {event.kind for update in alone[0] for event in update.events}
    assert kinds >= {"seizure", "gap", "wrong_rate"}


def test_a_workers_failure_to_describe_the_background_is_the_monitors_alarm(night, pool, monkeypatch):
    monkeypatch.setattr(BackgroundTracker, "update", lambda *_: 1 / 0)
    updates, _ = results((night[0], night[1][:1]), pool)
    assert [alarm.kind for alarm in updates[0].status.alarms] == ["worker_failed"]
    assert updates[0].scores["seizure"] is not None


def test_processes_and_a_cluster_give_the_same_files(tmp_path, monkeypatch):
    monkeypatch.setattr(scanner, "SHARED_FROM_S", 0)
    path = write_edf(tmp_path / "a.edf", 60, scenes=[Scene("seizure", 15, 35)])
    assert scan(path, "--out", tmp_path / "one") == scan(path, "--out", tmp_path / "two", "--jobs", 2) == 0
    with loopback_cluster() as cluster:
        assert scan(path, "--out", tmp_path / "dask", "--scheduler", cluster.scheduler_address) == 0
        assert sum(p.state_counts["memory"] for p in cluster.scheduler.task_prefixes.values()) == 4
    assert contents(tmp_path / "one") == contents(tmp_path / "two") == contents(tmp_path / "dask")


def test_a_worker_that_dies_is_named():
    with pytest.raises(EegwatchError, match="a worker process died"), open_pool(Workers(2)) as pool:
        pool.result(pool.submit(os._exit, 1))

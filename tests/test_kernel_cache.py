"""A copy of the kernels is run, edited and run again, each time in a new process."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.package import ROOT

PROBE = """
from eegwatch._kernels.constants import TINY
from eegwatch._kernels.jit import kernel
from eegwatch._kernels.piece import piece

@kernel
def probe():
    return piece() + TINY
"""
PIECE = """
from eegwatch._kernels.vectors import inlined

@inlined
def piece():
    return 1.0
"""
RUN = """
from eegwatch._kernels.jit import on_compiling
from eegwatch._kernels.probe import probe

compiled = []
with on_compiling(lambda: compiled.append(True)):
    print(round(probe()), "compiled" if compiled else "cached")
"""


@pytest.fixture
def kernels(tmp_path):
    package = tmp_path / "eegwatch"
    for name in ("_base", "_kernels"):
        shutil.copytree(ROOT / name, package / name, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    (package / "_kernels" / "probe.py").write_text(PROBE)
    (package / "_kernels" / "piece.py").write_text(PIECE)
    return package / "_kernels"


def run(kernels, script=RUN):
    folder = kernels.parents[1]
    settings = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    settings |= {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home" / "cache")}
    command = [sys.executable, "-B", "-W", "error", "-c", script]
    return subprocess.check_output(command, cwd=folder, env=settings, text=True).strip()


def edit(path, old, new):
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def test_an_edit_to_any_file_that_a_kernel_uses_recompiles_it(kernels):
    assert [run(kernels), run(kernels)] == ["1 compiled", "1 cached"]
    edit(kernels / "piece.py", "1.0", "2.0")
    assert run(kernels) == "2 compiled"
    edit(kernels / "constants.py", "1e-9", "10.0")
    assert run(kernels) == "12 compiled"
    assert len(list(kernels.rglob("*.nbc"))) == 1  # the old code is gone


def test_a_read_only_install_caches_in_the_users_folder(kernels):
    (kernels / "__pycache__").touch()  # a file in the folder's place stops even root
    assert [run(kernels), run(kernels)] == ["1 compiled", "1 cached"]


def test_kernels_run_with_nowhere_to_cache_them(kernels):
    (kernels / "__pycache__").touch()
    (kernels.parents[1] / "home").touch()
    assert run(kernels) == "1 compiled"


def test_kernels_run_when_the_cache_cannot_grow(kernels):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    assert run(kernels, RUN.replace("compiled = []", f"{full}\ncompiled = []")) == "1 compiled"
    assert not list(kernels.rglob("*.nbc"))


def test_a_first_start_leaves_all_compiling_to_helpers(tmp_path):
    script = """
import sys
from eegwatch.runner.warm_up import warm_up

waits = []
warm_up([], lambda: waits.append(1))
print(bool(waits), "numba.np.arraymath" in sys.modules)  # which Numba loads only to compile
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    found = [subprocess.check_output([sys.executable, "-c", script], env=settings, text=True) for _ in "12"]
    assert found == ["True False\n", "False False\n"]


def test_a_first_start_compiles_by_itself_if_its_helpers_fail(tmp_path):
    script = """
import sys
from eegwatch._kernels.deviation import deviations
from eegwatch.runner import warm_up
import numpy

sys.executable = "no such program"
warm_up._rehearse = lambda _: print(deviations(numpy.array([[1.0, 3.0]])))
warm_up.warm_up([], lambda: None)
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings, text=True) == "[1.]\n"

"""gmsh leaves the caller's process alone, and ends when it is told to."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from femcauchy import InputError, load_domain, shapes
from femcauchy.geometry.meshing import gmsh_process

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
BOX = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n'

UNTOUCHED = """
import locale, os, resource, subprocess
import femcauchy

def state():
    inherited = subprocess.run("env", capture_output=True).stdout
    return locale.setlocale(locale.LC_ALL), resource.getrlimit(resource.RLIMIT_STACK), inherited, os.getcwd()

locale.setlocale(locale.LC_ALL, "")
resource.setrlimit(resource.RLIMIT_STACK, (2**22, resource.getrlimit(resource.RLIMIT_STACK)[1]))
before = state()
femcauchy.shapes.disk().mesh(0.5)
assert state() == before
reader, writer = os.pipe()
os.close(reader)
try:
    os.write(writer, b"x")
except BrokenPipeError:
    print("alive")
"""

OWN_SESSION = """
import gmsh, femcauchy

expected = femcauchy.shapes.disk().mesh(0.3).points
gmsh.initialize()
gmsh.model.add("mine")
options = {"Geometry.ScalingFactor": 1e-3, "Mesh.RecombineAll": 1, "Mesh.MeshSizeFactor": 3}
for name, value in options.items():
    gmsh.option.setNumber(name, value)
gmsh.parser.setNumber("width", [2])
assert (femcauchy.shapes.disk().mesh(0.3).points == expected).all()
femcauchy.load_domain("a.geo").mesh()
assert {name: gmsh.option.getNumber(name) for name in options} == options
print(gmsh.model.getCurrent(), *gmsh.parser.getNumber("width"))
"""

FORKED = """
import multiprocessing, femcauchy

def cells(size):
    return len(femcauchy.shapes.disk().mesh(size).cells)

expected = cells(0.3)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(cells, [0.3] * 4) == [expected] * 4, cells(0.3) == expected)
"""

FROZEN = """
import sys, psutil, femcauchy
sys.frozen = True
print(femcauchy.shapes.rectangle().mesh(0.5).volumes.sum().round(9), psutil.Process().children())
"""


@posix
@pytest.mark.parametrize(
    ("program", "output"),
    [(UNTOUCHED, "alive"), (OWN_SESSION, "mine 2.0"), (FORKED, "True True"), (FROZEN, "1.0 []")],
    ids=["signals, locale, limits and environment", "its own gmsh", "fork", "no interpreter to start"],
)
def test_a_host_program(tmp_path, program, output):
    (tmp_path / "a.geo").write_text(BOX)
    command = [sys.executable, "-W", "error::ResourceWarning", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (output, "")


@posix
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_mesh_that_never_ends_can_be_interrupted(tmp_path, ending):
    (tmp_path / "a.geo").write_text('Printf("now") > "started";\nSleep 600;\n' + BOX)
    command = subprocess.Popen(
        [sys.executable, "-m", "femcauchy", "mesh", "a.geo", "-o", "a.msh"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not (tmp_path / "started").exists() and command.poll() is None:
        time.sleep(0.02)
    (worker,) = psutil.Process(command.pid).children()
    command.send_signal(ending)
    said = command.communicate(timeout=60)[1]
    if ending == signal.SIGINT:
        assert (command.returncode, said.count("\n")) == (130, 1) and "interrupted" in said
    with pytest.raises(psutil.NoSuchProcess):
        for _ in range(3000):
            if worker.status() == psutil.STATUS_ZOMBIE:
                raise psutil.NoSuchProcess(worker.pid)
            time.sleep(0.02)


@posix
def test_a_crash_is_reported_and_spoils_no_later_mesh(tmp_path):
    (tmp_path / "a.geo").write_text('SystemCall "kill -SEGV $PPID";\n' + BOX)
    with pytest.raises(InputError, match=r"a\.geo: gmsh has crashed"):
        load_domain(tmp_path / "a.geo").mesh()
    assert shapes.rectangle().mesh(0.5).volumes.sum() == pytest.approx(1)


def test_a_worker_that_has_left_is_replaced():
    expected = shapes.disk().mesh(0.5)
    gmsh_process._idle[-1]._process.kill()
    np.testing.assert_array_equal(shapes.disk().mesh(0.5).points, expected.points)


def test_a_script_sees_the_present_environment(tmp_path, monkeypatch):
    (tmp_path / "a.geo").write_text(BOX + 'Physical Volume(GetEnv("PART")) = {1};\n')
    for name in ("air", "foam"):
        monkeypatch.setenv("PART", name)
        assert list(load_domain(tmp_path / "a.geo").mesh().regions) == [name]


def test_a_scripts_options_do_not_reach_the_next_mesh(tmp_path):
    expected = shapes.disk().mesh(0.5)
    (tmp_path / "a.geo").write_text("Geometry.ScalingFactor = 3; Mesh.MinimumLineNodes = 9;\n" + BOX)
    load_domain(tmp_path / "a.geo").mesh()
    np.testing.assert_array_equal(shapes.disk().mesh(0.5).points, expected.points)


def test_threads_get_the_same_mesh():
    expected = shapes.disk().mesh(0.2)
    with ThreadPoolExecutor(3) as pool:
        for mesh in pool.map(lambda _: shapes.disk().mesh(0.2), range(6)):
            np.testing.assert_array_equal(mesh.points, expected.points)


def test_a_missing_gmsh_names_the_packages(monkeypatch):
    monkeypatch.setitem(sys.modules, "gmsh", None)
    with pytest.raises(InputError, match="libglu1-mesa"):
        shapes.disk().mesh()


def test_a_missing_system_library_names_the_packages(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text('raise OSError("libGLU.so.1: cannot open shared object file")')
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(gmsh_process, "_idle", [])
    with pytest.raises(InputError, match=r"libGLU\.so\.1.*libglu1-mesa"):
        shapes.disk().mesh()

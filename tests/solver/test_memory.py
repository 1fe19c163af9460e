import re
import subprocess
import sys

import numpy as np
import psutil
import pytest
import skfem

import femcauchy as fc
from femcauchy.solver import machine, memory
from femcauchy.solver.sizing import discretize

MIB = 2**20


def refusal(domain, k, **options):
    data = fc.Data(g=1, boundary="x < 1e-9")
    with pytest.raises(fc.InputError, match="GiB are available") as caught:
        discretize(fc.Problem(domain, data, k=k), **options)
    return str(caught.value)


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1024 * MIB)


@pytest.mark.parametrize("options", [{}, {"size": 0.05}, {"size": 0.05, "degree": 1}])
@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshTet])
def test_a_mesh_in_millimetres_counts_its_wavelengths(small_machine, kind, options):
    domain = fc.load_domain(kind().refined(), scale=1000)
    said = refusal(domain, 2 * np.pi, **options)
    assert ("1,414" if kind is skfem.MeshTri else "1,732") + " wavelengths" in said
    assert all(f"`{key}`" in said for key in ("unit", "scale", "k", "frequency", "wave_speed"))
    assert "size =" not in said and "degree =" not in said


def test_a_wave_number_near_the_largest_float(small_machine):
    assert "2.8e+149 wavelengths" in refusal(fc.shapes.box(), 1e150)


def test_advice_resolves_the_waves(small_machine):
    said = refusal(fc.shapes.rectangle(), 120, size=0.005, degree=6)
    size = float(re.search(r"fit with size = (0\.\d+)", said)[1])
    assert 2 * np.pi / 120 * 6 / size > 7
    assert "No mesh that fits can resolve" in refusal(fc.shapes.rectangle(), 2000, size=0.005, degree=6)


def test_a_degree_that_fits_but_cannot_resolve_is_not_advised(small_machine):
    said = refusal(fc.shapes.rectangle(), 0, size=0.005, degree=6)
    assert "degree =" in said and "wavelengths" not in said
    assert "degree =" not in refusal(fc.shapes.rectangle(), 1000, size=0.005, degree=6)


def test_a_given_mesh_is_not_told_to_be_coarser(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 450 * MIB)
    said = refusal(fc.load_domain(skfem.MeshTri().refined(6)), 1, degree=6)
    assert "degree =" in said and "size =" not in said


def fake_groups(folder, monkeypatch, membership, mount, files):
    (folder / "cgroup").write_text(membership)
    (folder / "mountinfo").write_text(f"22 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mount.format(folder / 'fs')}\n")
    for name, value in files.items():
        (folder / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "fs" / name).write_text(f"{value}\n")
    monkeypatch.setattr(machine, "_PROC", folder)
    return (machine.shared_bytes() - psutil.Process().memory_info().rss) / MIB


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(
    ("membership", "mount", "files"),
    [
        (
            "0::/slurm/job_7/step_0/task_0\n",
            "30 22 0:26 / {} rw shared:4 - cgroup2 cgroup2 rw",
            {
                "slurm/memory.max": 900 * MIB,
                "slurm/job_7/memory.max": 300 * MIB,
                "slurm/job_7/memory.current": 250 * MIB,
                "slurm/job_7/memory.stat": f"anon 1\nactive_file {20 * MIB}\ninactive_file {30 * MIB}",
                "slurm/job_7/step_0/task_0/memory.max": "max",
                "slurm/job_8/memory.max": MIB,
            },
        ),
        (
            "5:cpu,cpuacct:/other\n4:memory:/slurm/uid_1/job_7/step_0\n0::/\n",
            "30 22 0:26 / {} rw - cgroup cgroup rw,memory",
            {
                "slurm/uid_1/job_7/memory.limit_in_bytes": 300 * MIB,
                "slurm/uid_1/job_7/memory.usage_in_bytes": 250 * MIB,
                "slurm/uid_1/job_7/memory.stat": f"total_inactive_file {50 * MIB}",
                "slurm/uid_1/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
            },
        ),
        (
            "4:memory:/docker/abc\n",
            "30 22 0:26 /docker/abc {} ro - cgroup cgroup rw,memory",
            {"memory.limit_in_bytes": 120 * MIB, "memory.usage_in_bytes": 20 * MIB},
        ),
    ],
    ids=["version 2", "version 1", "container"],
)
def test_the_tightest_control_group_counts_with_its_use(tmp_path, monkeypatch, membership, mount, files):
    assert fake_groups(tmp_path, monkeypatch, membership, mount, files) == pytest.approx(100, abs=2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_a_limit_on_the_address_space_counts():
    program = """
import resource, psutil
from femcauchy.solver.machine import available_bytes
used = psutil.Process().memory_info()
resource.setrlimit(resource.RLIMIT_AS, (used.vms + 100 * 2**20, resource.getrlimit(resource.RLIMIT_AS)[1]))
print((available_bytes() - used.rss) / 2**20)
"""
    assert float(subprocess.check_output([sys.executable, "-c", program])) == pytest.approx(100, abs=5)

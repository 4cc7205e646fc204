"""Every task keeps within the memory that it may have, or refuses."""

import os
import subprocess
import sys

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limits are those of Linux")
LIMIT_MIB = 250


@pytest.mark.parametrize("limit", ["-v 1500000", "-d 1000000"])
@pytest.mark.parametrize(
    "line",
    [
        "run --shape 3000x3000 --radius 3",
        "run --shape 3000x3000 --radius 3 --backend reference",
        "forecast x.npy --steps 12000000",
        "simulate --shape 20000x20000 --steps 1",
        "sweep --shape 3000x3000 --radius 3 --backend reference",
    ],
)
def test_a_job_beyond_ulimit_is_refused(limit, line):
    np.save("x.npy", np.random.default_rng(0).random((60, 6, 7)))
    done = subprocess.run(f"ulimit {limit}; exec caw-gpu {line}", shell=True, capture_output=True, text=True)
    assert done.returncode == 2 and "of memory" in done.stderr


def in_container(tmp_path, line):
    """The exit status and the peak in MiB. A small process starts it, since a child inherits its parent's peak."""
    for path, text in {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": LIMIT_MIB << 20}.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{text}\n")
    measure = (
        "import resource, subprocess, sys;"
        "status = subprocess.run(sys.argv[1:], capture_output=True).returncode;"
        "print(status, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"
    )
    command = [sys.executable, "-S", "-c", measure, "caw-gpu", *line.split()]
    done = subprocess.run(
        command, env={**os.environ, "CAW_SYSTEM_ROOT": str(tmp_path)}, capture_output=True, check=True
    )
    return tuple(map(int, done.stdout.split()))


@pytest.mark.parametrize(
    ("shape", "line", "status"),
    [
        ((400, 150, 150), "forecast x.npy --radius 0 --lags 1", 0),
        ((700, 150, 150), "forecast x.npy --radius 0 --lags 1", 0),
        ((1200, 150, 150), "forecast x.npy --radius 0 --lags 1", 2),
        ((16, 200, 200), "forecast x.npy --holdout 0 --ridge 0.01", 0),
        ((12, 500, 500), "fit x.npy --function linear", 0),
        ((1,), "run --shape 700x700 --radius 3 --steps 1 --relax-steps 1 --backend reference --out r", 0),
    ],
)
def test_a_job_keeps_within_its_container(tmp_path, shape, line, status):
    np.save("x.npy", np.random.default_rng(0).standard_normal(shape, "f4").cumsum(0))
    found, peak = in_container(tmp_path, line)
    assert found == status and peak <= (LIMIT_MIB if status == 0 else 50)


def test_a_forecast_is_refused_rather_than_given_a_smaller_model(tmp_path):
    np.save("x.npy", np.random.default_rng(0).standard_normal((30, 382, 382), "f4"))
    line = "forecast x.npy --holdout 0 --radius 2 --lags 1 --ridge 0.01 --normal mean --boundary fixed --threads 1"
    assert in_container(tmp_path, line)[0] == 2
    status, peak = in_container(tmp_path, f"{line} --shared")
    assert status == 0 and peak <= LIMIT_MIB

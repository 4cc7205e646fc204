"""Each task gives the program's bits, and files pass both ways."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import caw_gpu as caw

BACKENDS = ["reference", "cpu"] + ([] if os.environ.get("CAW_SKIP_GPU") == "1" else ["gpu"])
TARGET = np.random.default_rng(0).uniform(0.4, 0.8, (9, 14)).astype(np.float32)


@pytest.mark.parametrize("backend", BACKENDS)
def test_learn_relax_and_verify(program, backend):
    np.save("target.npy", TARGET)
    rule = caw.learn(TARGET, radius=2, boundary="periodic", seed=5, backend=backend)
    report = program(f"run --target target.npy --radius 2 --boundary periodic --seed 5 --backend {backend} --out r")
    rule.save("own")
    assert Path("own").read_bytes() == Path("r").read_bytes()
    assert rule.report.keys() == report.keys()
    assert (len(rule.errors), rule.errors[-1]) == (report["steps"], report["error"])
    assert_array_equal(rule.target, TARGET)
    assert rule.offsets.tolist() == [[y, x] for y in range(-2, 3) for x in range(-2, 3)]

    program(f"relax own --init target.npy --steps 3 --frames frames.npy --backend {backend}")
    assert_array_equal(caw.load("r").relax(TARGET, steps=3, frames=True, backend=backend), np.load("frames.npy"))
    assert_array_equal(rule.relax("target.npy", steps=3, backend=backend), np.load("frames.npy")[3])

    proof = rule.verify(tolerance=0.02)
    assert (proof["verdict"], proof["bound"]) == ("proved", program("verify r --tolerance 0.02")["bound"])


def test_a_wide_job_starts_from_zero_unless_it_is_given_weights():
    keywords = {"shape": (64, 64), "radius": 10, "steps": 0, "relax_steps": 0}
    wide = caw.learn(**keywords)
    assert (wide.report["start_weights"], wide.report["form"]) == ("0", "factored")
    assert not wide.weights.any()
    assert 0.9 / 441 < np.abs(caw.learn(**keywords, weights="random").weights).max() <= 1 / 441


@pytest.mark.parametrize("form", ["dense", "factored"])
def test_resume_equals_a_straight_run_and_leaves_the_first_rule_alone(program, form):
    keywords = {"shape": (20, 24), "radius": 3, "weights": 0, "form": form, "epsilon": 0, "relax_steps": 0}
    half = caw.learn(**keywords, steps=6, out="half")
    before = half.weights
    program(f"run --shape 20x24 --radius 3 --weights 0 --form {form} --epsilon 0 --steps 12 --out-weights w.npy")
    for start in (half, "half"):
        assert_array_equal(caw.resume(start, steps=12, relax_steps=0).weights, np.load("w.npy"))
    assert_array_equal(half.weights, before)


@pytest.mark.parametrize("backend", BACKENDS)
def test_simulate(program, backend):
    start = TARGET > 0.6
    np.save("start.npy", start)
    program(f"simulate --rule life:B3/S23 --init start.npy --steps 4 --frames frames.npy --backend {backend}")
    assert_array_equal(caw.simulate("life:B3/S23", start, 4, frames=True, backend=backend), np.load("frames.npy"))
    assert caw.simulate("eca:30", n=7, steps=2, backend=backend).tolist() == [0, 1, 1, 0, 0, 1, 0]


def test_fit(program, evolve, kernel):
    np.save("frames.npy", evolve(8))
    program("fit frames.npy --function linear --boundary periodic --shared --out-weights w.npy")
    rule = caw.fit(evolve(8), radius=1, function="linear", boundary="periodic", shared=True)
    assert_array_equal(rule.weights, np.load("w.npy"))
    np.testing.assert_allclose(rule.weights, kernel, atol=1e-4)
    runs = caw.fit([evolve(8), evolve(3), evolve(5)], runs=True, function="linear", boundary="periodic", shared=True)
    np.testing.assert_allclose(runs.weights, kernel, atol=1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
def test_forecast(program, evolve, backend):
    frames = evolve(80, noise=0.1)
    np.save("frames.npy", frames)
    report = program(f"forecast frames.npy --steps 5 --leads 1 --frames next.npy --out model --backend {backend}")
    forecast = caw.forecast(frames, steps=5, leads=[1], backend=backend)
    assert_array_equal(forecast.frames, np.load("next.npy"))
    assert forecast.report["rms"] == report["rms"]
    for model in (forecast, "model", pickle.loads(pickle.dumps(forecast))):
        assert_array_equal(caw.forecast(frames, steps=5, model=model, backend=backend).frames, forecast.frames)


def test_sweep(program):
    table = pd.DataFrame(caw.sweep(shape=(50,), eta=[0.1, 1], radius=[1, 2], steps=300))
    theirs = pd.DataFrame(program("sweep --n 50 --eta 0.1,1 --radius 1,2 --steps 300")["results"])
    columns = ["eta", "radius", "steps", "error"]
    assert len(table) == 4
    assert table[columns].equals(theirs[columns])


def test_devices(program):
    assert caw.devices()["devices"] == program("devices")["devices"]


def test_a_rule_pickles_and_shows_itself():
    rule = caw.learn(TARGET)
    copy = pickle.loads(pickle.dumps(rule))
    assert_array_equal(copy.weights, rule.weights)
    assert copy.report == rule.report
    assert "9x14 cells" in repr(copy)
    assert "data:image/png;base64,iVBOR" in copy._repr_html_()


def test_the_package_holds_the_program():
    def run(*arguments):
        return subprocess.run([sys.executable, "-m", "caw_gpu", *arguments], capture_output=True, text=True)

    assert "converged" in run("run", "--n", "50", "--radius", "3").stdout
    refused = run("run", "--n", "50", "--eta", "-1")
    assert (refused.returncode, "--eta" in refused.stderr) == (2, True)


def test_bench_gives_a_dict_for_each_lattice_radius_and_form():
    rows = caw.bench(shapes=[(16, 24), 300], radii=[1, 3], steps=2, repeats=1, backend="cpu")
    found = [(row["shape"], row["radius"][0], row["form"]) for row in rows]
    assert found == [(s, r, form) for s in ([16, 24], [300]) for r in (1, 3) for form in ("dense", "factored")]
    assert all(row["weight_updates_per_second"] > 0 for row in rows)

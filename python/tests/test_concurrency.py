"""Callbacks, threads, processes and Ctrl-C."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_array_equal

import caw_gpu as caw

ENDLESS = {"n": 100_000, "radius": 5, "epsilon": 0, "steps": 10**8}


class Enough(Exception):
    pass


def test_a_callback_hears_progress_and_the_bar_shows_it(capsys):
    heard = []
    caw.learn(n=1000, radius=3, steps=64, epsilon=0, callback=heard.append, progress=True)
    assert [step for step in heard if step.phase == "learning"][-1][1:3] == (64, 64)
    assert "learning [" in capsys.readouterr().err


def test_two_threads_run_two_jobs_at_once():
    both = threading.Barrier(2, timeout=60)

    def meet(_):
        both.wait()
        raise Enough

    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(caw.learn, **ENDLESS, callback=meet) for _ in range(2)]
        assert all(isinstance(job.exception(), Enough) for job in jobs)
        for seed, rule in enumerate(pool.map(lambda seed: caw.learn(n=5000, radius=3, seed=seed), range(4))):
            assert_array_equal(rule.weights, caw.learn(n=5000, radius=3, seed=seed).weights)


def test_a_warning_goes_to_the_call_that_caused_it(evolve):
    frames = evolve(10)
    frames[2, 3, 4] = -9999
    started = threading.Event()
    ended = threading.Event()

    def watch(_):
        started.set()
        if ended.is_set():
            raise Enough

    with warnings.catch_warnings(), ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("error", caw.CawWarning)
        bystander = pool.submit(caw.learn, **ENDLESS, callback=watch)
        try:
            assert started.wait(60)
            for _ in range(50):
                with pytest.raises(caw.CawWarning, match="fill value"):
                    caw.fit(frames, function="linear", shared=True, accept="fill-value")
        finally:
            ended.set()
        assert isinstance(bystander.exception(), Enough)


@pytest.mark.skipif(sys.platform == "win32", reason="it has neither fork nor kill")
class TestProcesses:
    def test_ctrl_c_saves_the_rule_and_leaves_the_interpreter_usable(self, script):
        printed = script(f"""
import os, signal, threading, caw_gpu as caw
# A shell's background job inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
started = threading.Event()
threading.Thread(target=lambda: (started.wait(), os.kill(os.getpid(), signal.SIGINT))).start()
try:
    caw.learn(**{ENDLESS}, out="rule", callback=lambda progress: progress.done and started.set())
except KeyboardInterrupt:
    print(len(caw.load("rule").errors) > 0, caw.learn(n=100, radius=3).report["status"])
""")
        assert printed == "True converged"

    @pytest.mark.skipif(sys.platform != "linux", reason="it lists threads in /proc")
    def test_calls_use_the_same_threads_and_a_forked_child_starts_its_own(self, script):
        printed = script("""
import os, caw_gpu as caw
def run():
    seen = set()
    state = caw.simulate("life", "random", 9, shape=(300, 300), threads=3, callback=lambda _: seen.update(threads()))
    return state, seen
def threads():
    return os.listdir("/proc/self/task")
first = run()[0]
seen = set().union(*(run()[1] for _ in range(20))) - set(threads())
if os.fork() == 0:
    print(len(seen), all((run()[0] == first).all() for _ in range(2)), flush=True)
    os._exit(0)
os.wait()
""")
        assert printed == "0 True"

    @pytest.mark.parametrize("method", ["spawn", "fork"])
    def test_workers_start_after_a_job_has_run(self, script, method):
        printed = script(f"""
import multiprocessing, caw_gpu as caw
def work(seed):
    return caw.learn(n=200_000, radius=3, seed=seed)
def inherited(_):
    return first.weights
if __name__ == "__main__":
    first = work(0)
    with multiprocessing.get_context("{method}").Pool(2) as pool:
        weights = [rule.weights for rule in pool.map(work, [0, 0])]
        weights += pool.map(inherited, [0]) if "{method}" == "fork" else []
    print(all((own == first.weights).all() for own in weights))
""")
        assert printed == "True"

    @pytest.mark.skipif(os.environ.get("CAW_SKIP_GPU") == "1", reason="CAW_SKIP_GPU is set")
    def test_a_forked_child_is_told_that_the_gpu_is_not_its_own(self, script):
        printed = script("""
import multiprocessing, caw_gpu as caw
def work(backend):
    try:
        return caw.learn(n=100, radius=3, backend=backend).report["status"]
    except caw.RunError as error:
        return "spawn" in str(error)
rule = caw.learn(n=100, backend="gpu")
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(work, ["gpu", "auto"]))
""")
        assert printed == "True converged"

    @pytest.mark.skipif(os.environ.get("CAW_SKIP_GPU") == "1", reason="CAW_SKIP_GPU is set")
    def test_the_driver_prints_nothing_without_a_desktop_session(self):
        bare = {name: value for name, value in os.environ.items() if name not in ("XDG_RUNTIME_DIR", "NODEVICE_SELECT")}
        source = "import caw_gpu as caw; caw.learn(n=100, radius=3, backend='gpu'); caw.devices()"
        assert subprocess.run([sys.executable, "-c", source], env=bare, capture_output=True, check=True).stderr == b""

    @pytest.mark.skipif(os.environ.get("CAW_SKIP_GPU") == "1", reason="CAW_SKIP_GPU is set")
    def test_a_sweep_that_takes_a_card_unasked_guards_a_later_fork(self, script, mock_card):
        printed = script("""
import os, caw_gpu as caw
caw.sweep(n=100, radius=3, device="mock")
if os.fork() == 0:
    try:
        caw.learn(n=100, backend="gpu")
    except caw.RunError as error:
        print("spawn" in str(error), flush=True)
    os._exit(0)
os.wait()
""")
        assert printed == "True"

"""Nothing that happens to a loaded rule's file, or in another thread or process, changes the rule."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import caw_gpu as caw

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")
# The weights of the first are held in memory, and those of the second stay in their file.
SHAPES = [(32, 32), (520, 520)]


def saved(path, shape, seed=0):
    caw.learn(shape=shape, seed=seed, steps=0, relax_steps=0).save(path)
    return caw.load(path)


def overwrite_a_byte(path):
    times = os.stat(path)
    with open(path, "r+b") as file:
        file.seek(times.st_size // 2)
        file.write(b"\x55\x55")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "change", [lambda path: shutil.copy("other", path), overwrite_a_byte, lambda path: os.truncate(path, 2000)]
)
def test_a_file_that_is_written_over_leaves_the_weights_or_raises(shape, change):
    saved("other", shape, seed=1)
    rule = saved("rule", shape)
    before = rule.weights
    change("rule")
    if shape == SHAPES[0]:
        assert_array_equal(rule.weights, before)
    else:
        with pytest.raises(OSError, match="keep it unchanged"):
            rule.relax(0.5, steps=1)


def test_a_file_that_is_replaced_or_removed_leaves_the_weights():
    rule = saved("rule", SHAPES[1])
    before = rule.weights
    saved("rule", SHAPES[1], seed=1)
    os.remove("rule")
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda _: np.array_equal(rule.weights, before), range(12)))


@needs_fork
@pytest.mark.parametrize(("shape", "calls"), [((100, 100), 1000), (SHAPES[1], 200)])
def test_forked_workers_get_the_parent_s_results(script, shape, calls):
    saved("rule", shape)
    source = f"""
import multiprocessing, numpy as np, caw_gpu as caw
rule = caw.load("rule")
right = rule.relax(0.5, steps=1)
def is_right(_):
    return np.array_equal(rule.relax(0.5, steps=1), right)
with multiprocessing.get_context("fork").Pool(4) as pool:
    print(sum(pool.map(is_right, range({calls}))))
"""
    assert script(source) == str(calls)


@needs_fork
@pytest.mark.parametrize(
    "making", ["caw.load('rule')", "caw.learn(shape=(520, 520), steps=1, epsilon=0, relax_steps=0)"]
)
def test_a_fork_while_another_thread_reads_the_rule_does_not_hang(script, making):
    saved("rule", SHAPES[1])
    source = f"""
import os, threading, numpy as np, caw_gpu as caw
rule = {making}
right = rule.weights
done = threading.Event()
def read():
    while not done.is_set():
        rule.weights
reader = threading.Thread(target=read)
reader.start()
statuses = set()
for _ in range(8):
    if (child := os.fork()) == 0:
        try:
            os._exit(0 if np.array_equal(rule.weights, right) else 1)
        except caw.RunError:
            os._exit(0)
    statuses.add(os.waitpid(child, 0)[1])
done.set()
print(statuses)
"""
    assert script(source) == "{0}"

"""A live lattice is held to the calls that take all their steps at once."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import hear

import caw_gpu as caw


def test_a_loop_with_a_wound_equals_two_calls_of_relax():
    rule = caw.learn(np.random.default_rng(0).uniform(20, 30, (12, 17)), levels=(0.3, 0.9), radius=2)
    live = rule.start("random", seed=3)
    for _ in range(3):
        live.step()
    state = live.state
    assert_array_equal(state, rule.relax("random", 3, seed=3))
    state[4:8] = 20
    assert live.state[5, 5] != 20
    live.state = state
    live.step(2)
    assert_array_equal(live.state, rule.relax(state, 2))
    assert (live.steps, live.shape) == (5, (12, 17))


@pytest.mark.parametrize("system", ["life:B3/S23", "generations:B2/S/C4", "ltl:R5,C0,M1,S34..58,B34..45,NM"])
def test_a_system_goes_on_from_a_state_and_weights_that_were_written_back(system):
    first = np.random.default_rng(1).integers(0, 2, (30, 40))
    live = caw.start(system, first)
    live.step(3)
    live.state, live.weights = live.state, live.weights
    live.step(4)
    assert_array_equal(live.state, caw.simulate(system, first, 7))


def test_a_pattern_that_outlasts_its_room_is_named(tmp_path):
    (tmp_path / "glider.rle").write_text("x = 3, y = 3\nbo$2bo$3o!")
    live = caw.start("life", "glider.rle", steps=8)
    assert not hear(live.step, 8).warnings and live.state.sum() == 5
    assert "room for 8 steps" in hear(live.step).warnings


def test_what_is_refused_leaves_the_lattice_as_it_was():
    live = caw.start("life", np.eye(6))
    for name, value in [
        ("state", np.full((6, 6), 0.5)),
        ("state", np.eye(5)),
        ("state", "x"),
        ("weights", [np.nan] * 9),
    ]:
        with pytest.raises(ValueError, match=name):
            setattr(live, name, value)
    for steps in (-1, 1.5, True):
        with pytest.raises(ValueError, match="steps"):
            live.step(steps)
    assert_array_equal(live.state, np.eye(6))


def test_a_thread_with_a_small_stack_can_take_single_steps(script):
    source = """
import threading, caw_gpu as caw
forms = ("dense", "factored")
rules = [caw.learn(shape=(40, 40), radius=radius, weights=0, form=form) for radius in (1, 4) for form in forms]
lattices = [rule.start("random", backend="cpu") for rule in rules] + [caw.start("life", shape=(40, 40))]
threading.stack_size(128 << 10)
for live in lattices:
    thread = threading.Thread(target=live.step)
    thread.start()
    thread.join()
print([live.steps for live in lattices])
"""
    assert script(source) == "[1, 1, 1, 1, 1]"


def test_ctrl_c_ends_a_long_call_and_the_lattice_goes_on(script):
    source = """
import _thread, signal, threading, caw_gpu as caw
# A shell's background job inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
live = caw.start("eca:30", n=101)
threading.Timer(0.2, _thread.interrupt_main).start()
try:
    live.step(10**15)
except KeyboardInterrupt:
    live.step()
    print((live.state == caw.simulate("eca:30", n=101, steps=live.steps)).all())
"""
    assert script(source) == "True"

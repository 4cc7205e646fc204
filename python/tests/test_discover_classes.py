"""`discover` with `states=True`, against `simulate` and against systems whose chances are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import caw_gpu as caw

pytestmark = pytest.mark.filterwarnings("ignore::caw_gpu.CawWarning")
SIDES = [(0, 1), (1, 0), (0, -1), (-1, 0)]


def discover(runs, **keywords):
    return caw.discover(np.asarray(runs, "f4"), states=True, runs=True, **keywords)


def kinds(rule):
    return [warning["kind"] for warning in rule.report["warnings"]]


def beside(cells):
    return sum(np.roll(cells, side, (-2, -1)).astype(int) for side in SIDES)


def sampled(chances, start, steps, seed=0):
    """Runs `[runs, frames, *shape]` of a rule that gives the chance of each next class, along a last axis."""
    random, frames = np.random.default_rng(seed), [start]
    for _ in range(steps):
        frames.append((random.random((*start.shape, 1)) > chances(frames[-1]).cumsum(-1)[..., :-1]).sum(-1))
    return np.stack(frames, 1)


def epidemic(state, damp=0.0):
    """The sick infect the cells at their sides, the less where it is damp, and then recover for good."""
    sick = beside(state == 1)
    caught = (sick > 0) / (1 + np.exp(1.5 - 0.7 * sick + damp))
    leaving = np.choose(state, [caught, 0.2, 0.0])[..., None]
    return (1 - leaving) * np.eye(3)[state] + leaving * np.eye(3)[(state + 1) % 3]


def outbreaks(shape=(6, 48, 48)):
    return (np.random.default_rng(1).random(shape) < 0.02).astype(int)


@pytest.mark.parametrize(
    ("system", "shape", "colors", "boundary"),
    [
        ("eca:110", (80,), 2, "periodic"),
        ("eca:30", (80,), 2, "fixed"),
        ("eca:1436965290,r=2", (200,), 2, "reflect"),
        ("eca:5123456789012,k=3", (200,), 3, "periodic"),
        ("totalistic:777,k=3", (100,), 3, "fixed"),
        ("totalistic:321987654321987,k=5,r=2", (1500,), 5, "periodic"),
        ("life:B36/S23", (40, 40), 2, ["periodic", "fixed"]),
        ("life:B13/S012V", (30, 30), 2, "edge"),
        ("life:B2/S34H", (30, 30), 2, "periodic"),
        ("generations:B2/S345/C6", (40, 40), 2, "periodic"),
        ("ltl:R5,C0,M1,S34..58,B34..45,NM", (64, 64), 2, "periodic"),
        ("ltl:R4,C3,M0,S10..22,B12..17,NN", (64, 64), 2, "fixed"),
        ("ltl:R3,C0,M0,S10..18,B12..16,NC", (48, 48), 2, "periodic"),
        ("ltl:R3,C0,M0,S10..18,B12..16,NH", (48, 48), 2, "fixed"),
        ("ltl:R14,C0,M1,S260..420,B260..340,NM", (96, 96), 2, "periodic"),
        ("totalistic:123456,k=2", (12, 12, 12), 2, "periodic"),
    ],
)
def test_a_system_of_simulate_comes_out_exact(system, shape, colors, boundary):
    random = np.random.default_rng(0)

    def run(density, shape):
        start = (random.random(shape) < density) * random.integers(1, colors, shape)
        return caw.simulate(system, start, 8, frames=True, boundary=boundary)

    rule = discover([run(density, shape) for density in (0.9, 0.1, 0.25, 0.33, 0.4, 0.5, 0.7, 0.45)])
    assert rule.report["found"] and rule.report["deterministic"]
    truth = run(0.42, tuple(extent + 7 for extent in shape))
    assert_array_equal(rule.relax(truth[0], steps=8, frames=True), truth)
    assert_array_equal(rule.probabilities(truth[3]), truth[4][..., None] == np.array(rule.report["states"]))


def test_life_is_put_in_words_with_the_cases_that_a_glider_never_meets():
    start = np.zeros((12, 12))
    start[[1, 2, 3, 3, 3], [2, 3, 1, 2, 3]] = 1
    rule = discover([caw.simulate("life", start, 48, frames=True, boundary="periodic")])
    assert rule.report["equations"][0] == "0 -> 1: where n(1 within 1) is 3"
    assert rule.report["unseen_cases"][0] == "0 where n(1 within 1) is 6 to 8"
    assert kinds(rule) == ["undetermined"]


def test_gaps_and_a_view_of_a_larger_world_leave_a_table_exact():
    random = np.random.default_rng(0)
    runs = np.stack([caw.simulate("life", random.random((60, 60)) < 0.4, 6, frames=True) for _ in range(3)])
    seen = np.where(random.random(runs.shape) < 0.02, np.nan, runs)[..., 10:50, 10:50]
    rule = discover(seen)
    assert rule.report["equations"] == [
        "0 -> 1: where n(1 within 1) is 3",
        "1 -> 0: where n(1 within 1) is 0 to 1, 4 to 8",
    ]
    assert any("rim" in warning["message"] for warning in rule.report["warnings"])


def test_a_table_takes_an_input_of_whole_numbers():
    frames, turns = [np.random.default_rng(0).integers(0, 2, 100)], np.arange(30) % 2
    for turn in turns:
        frames.append(caw.simulate(["eca:90", "eca:110"][turn], frames[-1], 1, boundary="periodic"))
    rule = caw.discover(np.stack(frames), states=True, inputs={"turn": turns})
    assert_array_equal(rule.relax(frames[0], steps=30, inputs={"turn": turns}, frames=True), frames)


@pytest.fixture(scope="module")
def found_epidemic():
    damp = np.random.default_rng(2).normal(size=(48, 48))
    runs = sampled(lambda state: epidemic(state, damp), outbreaks(), 20)
    return discover(runs, inputs={"damp": damp}), runs, damp


def test_the_terms_of_an_epidemic_are_found_within_their_errors(found_epidemic):
    report = found_epidemic[0].report
    truth = {"0 -> 1": {"1": -1.5, "n(1 at the sides)": 0.7, "damp": -1}, "1 -> 2": {"1": np.log(0.25)}}
    assert {change: set(terms) for change, terms in report["terms"].items()} == {k: set(v) for k, v in truth.items()}
    for change, terms in truth.items():
        for term, value in terms.items():
            error = report["standard_errors"][change][term]
            assert abs(report["terms"][change][term] - value) < 3.5 * error < 0.25
    assert report["equations"][0].startswith("0 -> 1: never without 1 at the sides; log odds")
    assert (report["boundary"], report["warnings"]) == (["periodic"] * 2, [])
    assert report["log_loss"] < report["markov_log_loss"] and report["brier"] < report["markov_brier"]


def test_nobody_falls_sick_alone_and_members_follow_the_chances(found_epidemic):
    rule, runs, damp = found_epidemic
    chances = rule.probabilities(runs[0, 5], inputs={"damp": damp})
    assert_array_equal(chances == 0, epidemic(runs[0, 5], damp) == 0)
    ends = rule.relax(runs[0, 5], steps=1, inputs={"damp": damp}, members=200)
    shares = (ends[..., None] == np.arange(3)).mean(0)
    assert (abs(shares - chances) <= 5 * np.sqrt(chances * (1 - chances) / 200) + 0.01 * (chances > 0)).all()


@pytest.mark.parametrize("shape", [(900,), (40, 40), (12, 12, 12)])
def test_the_reported_loss_is_that_of_the_probabilities(shape):
    """The search measures features at single cells, and a back end in stages. Three classes compete here."""
    axes = tuple(range(-len(shape), 0))

    def voters(state):
        near = np.eye(3)[state]
        for axis in axes:
            near = sum(np.roll(near, by, axis - 1) for by in range(-2, 3)) / 5
        odds = np.exp(6 * near + np.eye(3)[state] + np.roll(np.eye(3)[state], 1, -2))
        return odds / odds.sum(-1, keepdims=True)

    runs = sampled(voters, np.random.default_rng(0).integers(0, 3, (2, *shape)), 5)
    rule = discover(runs, boundary="periodic", holdout=0)

    def loss(chances):
        steps = [(now, then) for run in runs for now, then in zip(run[:-1], run[1:], strict=True)]
        return -np.mean([np.log(np.take_along_axis(chances(now), then[..., None], -1)) for now, then in steps])

    assert_allclose(rule.report["log_loss"], loss(rule.probabilities), rtol=2e-3)
    assert loss(rule.probabilities) < 1.03 * loss(voters)


def test_two_dates_hold_out_blocks_and_keep_their_domain():
    start = outbreaks((1, 120, 120))
    runs = sampled(epidemic, start, 4)[:, 3:].astype(float)
    runs[..., :20, :30] = np.nan
    rule = discover(runs)
    assert rule.report["found"] and "not-scored" not in kinds(rule)
    assert_array_equal(np.isnan(rule.relax(runs[0, 0], steps=2)), np.isnan(runs[0, 0]))


def test_noise_and_shuffled_frames_give_a_markov_chain(found_epidemic):
    random = np.random.default_rng(0)
    shuffled = [random.permutation(run) for run in found_epidemic[1]]
    for runs in (random.choice(3, (1, 12, 40, 40), p=[0.6, 0.3, 0.1]), shuffled):
        rule = discover(runs)
        assert not rule.report["found"] and kinds(rule) == ["no-rule"]
        now, then = np.asarray(runs)[:, :-1], np.asarray(runs)[:, 1:]
        chain = np.array([[np.mean(then[now == a] == b) for b in range(3)] for a in range(3)])
        assert_allclose(rule.probabilities(now[0, 0]), chain[now[0, 0]], atol=1e-6)


def test_traffic_keeps_its_cars_and_the_rule_says_that_it_does_not():
    random = np.random.default_rng(0)
    frames = [random.random(400) < 0.4]
    for _ in range(60):
        moves = frames[-1] & ~np.roll(frames[-1], -1) & (random.random(400) < 0.7)
        frames.append(frames[-1] & ~moves | np.roll(moves, 1))
    rule = discover([frames])
    assert rule.report["equations"][0].startswith("0 -> 1: never without 1 at x-1; chance 0.")
    assert (kinds(rule), rule.report["conserved"]) == (["drift"], [0, 1])


def test_the_threads_do_not_change_the_rule(found_epidemic):
    _, runs, damp = found_epidemic
    one, three = (discover(runs[:2], inputs={"damp": damp}, threads=count).report for count in (1, 3))
    assert all(one[key] == three[key] for key in ("terms", "standard_errors", "log_loss", "brier"))


def test_colours_are_named_as_such():
    frames = caw.simulate("life", np.random.default_rng(0).random((30, 30)) < 0.4, 6, frames=True)
    image = pytest.importorskip("PIL.Image")
    pictures = [image.fromarray(np.array([[0, 0, 64], [255, 128, 0]], "u1")[frame.astype(int)]) for frame in frames]
    rule = caw.discover(pictures, states=True)
    assert rule.report["equations"][0] == "#000040 -> #ff8000: where n(#ff8000 within 1) is 3"

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import movecore as mc
from movecore.questions import hmm, hmm_kernels
from movecore.questions.steps import Steps, Subject, moves_of

FIRST = np.array([True, False, False, True, False, False])


def random_case(seed, n_states):
    rng = np.random.default_rng(seed)
    speed, shape, concentration = rng.uniform(0.5, 4, (3, n_states))
    model = hmm.HMM(speed, shape, concentration, rng.dirichlet(np.ones(n_states), n_states))
    return model, rng.normal(0, 2, (len(FIRST), 2)) @ [1, 1j]


def every_sequence(model, velocity):
    """Return all sequences of states, and the joint density of each with the steps."""
    initial = np.linalg.matrix_power(model.transitions, 2**14)[0]
    scale = model.speed / model.shape
    density = stats.gamma.pdf(np.abs(velocity)[:, None], model.shape, scale=scale)
    turns = np.angle(velocity / np.roll(velocity, 1))
    density[~FIRST] *= stats.vonmises.pdf(turns[~FIRST, None], model.concentration)
    sequences = np.array(list(product(range(len(initial)), repeat=len(velocity))))
    switch = model.transitions[np.roll(sequences, 1, axis=1), sequences]
    prior = np.where(FIRST, initial[sequences], switch)
    return sequences, (prior * density[np.arange(len(velocity)), sequences]).prod(axis=1)


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_passes_agree_with_a_sum_over_every_sequence(seed, n_states):
    model, velocity = random_case(seed, n_states)
    sequences, joint = every_sequence(model, velocity)
    filtered, log_likelihood = model.filter(moves_of(velocity, FIRST))
    assert log_likelihood == pytest.approx(np.log(joint.sum()))
    smoothed, switches = hmm_kernels.backward(filtered, FIRST, model.transitions)
    is_in, chance = np.eye(n_states)[sequences], joint / joint.sum()
    assert np.allclose(smoothed, np.einsum("s,sti->ti", chance, is_in))
    later = np.flatnonzero(~FIRST)
    expected = np.einsum("s,sti,stj->ij", chance, is_in[:, later - 1], is_in[:, later])
    assert np.allclose(switches, expected)


def test_whole_sequences_are_drawn_with_their_probabilities():
    model, velocity = random_case(3, 2)
    _, joint = every_sequence(model, velocity)
    chance, n = joint / joint.sum(), 20_000
    filtered = model.filter(moves_of(velocity, FIRST))[0]
    uniforms = np.random.default_rng(1).random((n, len(FIRST)))
    draws = [hmm_kernels.draw_backward(filtered, FIRST, model.transitions, u) for u in uniforms]
    counts = np.bincount(np.array(draws) @ 2 ** np.arange(5, -1, -1), minlength=64)
    assert np.all(np.abs(counts - n * chance) < 4 * np.sqrt(n * chance) + 2)


def test_merged_states_have_the_speeds_and_bouts_of_a_long_simulation():
    model, group, n = random_case(1, 3)[0], np.array([0, 0, 1]), 100_000
    rng, states = np.random.default_rng(1), np.zeros(n, dtype=int)
    for step, uniform in enumerate(rng.random(n - 1)):
        states[step + 1] = np.searchsorted(model.transitions[states[step]].cumsum(), uniform)
    speed = rng.gamma(model.shape[states], (model.speed / model.shape)[states])
    inside, merged = group[states] == 0, model.merged(group)
    assert merged.speed[0] == pytest.approx(speed[inside].mean(), rel=0.02)
    assert merged.speed[0] ** 2 / merged.shape[0] == pytest.approx(speed[inside].var(), rel=0.05)
    assert merged.bout[0] == pytest.approx(
        inside.sum() / np.sum(inside[:-1] > inside[1:]), rel=0.03
    )


def test_one_state_has_the_estimates_of_scipy():
    rng = np.random.default_rng(1)
    speed, turns = rng.gamma(0.7, 3, 5000).clip(0.01), rng.vonmises(0, 6, 5000)
    moves = moves_of(speed * np.exp(1j * turns.cumsum()), np.arange(5000) == 0)
    model = hmm.estimate(moves, np.ones((5000, 1)), np.ones((1, 1)))
    assert model.shape == pytest.approx(stats.gamma.fit(speed, floc=0)[0], rel=1e-4)
    assert model.concentration == pytest.approx(stats.vonmises.fit(turns[1:], floc=0)[0], rel=1e-4)
    assert model.turning == pytest.approx(np.degrees(np.abs(turns).mean()), rel=0.03)


def test_the_likelihood_and_the_fit_are_those_of_movehmm(reference):
    track, theirs = reference("three_states.csv"), reference("three_states_movehmm.json")
    paths = mc.Paths(track.t, track.xy)
    mean, sd = np.array(theirs["step_mean"]), np.array(theirs["step_sd"])
    others = np.array(theirs["concentration"]), np.array(theirs["transitions"])
    moves = Steps(Subject(paths, None), 1.0).moves(0)
    at_their_peak = hmm.HMM(mean, (mean / sd) ** 2, *others).filter(moves)[1]
    assert at_their_peak == pytest.approx(theirs["log_likelihood"], abs=2e-3)

    # EM leaves out what the first state says of the transitions, which is one step in 600.
    states = mc.behaviours(paths, seed=1)
    summary = states.summary()
    assert states.names == ("rest", "search", "travel")
    assert states.log_likelihood == pytest.approx(theirs["log_likelihood"], abs=0.05)
    assert np.allclose(summary["speed"], mean, rtol=0.005)
    assert np.allclose(summary["speed_sd"], sd, rtol=0.01)
    assert np.allclose(summary["concentration"], theirs["concentration"], rtol=0.01)
    assert np.allclose(summary["share"], theirs["mean_state_probability"], atol=0.001)
    assert np.allclose(states.transitions, theirs["transitions"], atol=0.005)

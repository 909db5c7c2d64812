"""Start chains apart, tune them together, and run them side by side."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._support.common import Array
from ..core.track import Track
from . import sampler_kernels as kernels
from .drawing import draw_states
from .layout import Layout, cruising_speed, directions_home, steady_speeds
from .sampler_kernels import RATE, SHARE, Proposal, Unknowns

NODES_PER_CALL = 100_000  # about a tenth of a second, so that Ctrl-C is felt at once
WALKING_ROUNDS = 3  # of warm-up, before the proposal is good enough to draw from
NOT_WANTED = np.empty((0, 5))


class Member:
    """One chain, started at its own parameters and its own guess at the gaits."""

    def __init__(self, layout: Layout, pace: Array, rng: np.random.Generator) -> None:
        problem, self.rng = layout.problem, rng
        scatter = np.isin(layout.names, layout.sampled) * rng.uniform(-0.5, 0.5, len(layout.names))
        resting = (pace < rng.uniform(0.1, 0.4)) & problem.two_gaits
        theta = problem.prior_mean + scatter * problem.prior_sd
        self.state = Unknowns(theta, resting.astype(np.int8), np.ones(len(problem.xy)))
        self.strides = np.ones(len(layout.names))
        self.messages = np.empty((len(pace), 6, 5))

    def advance(
        self, layout: Layout, proposal: Proposal, iterations: int, left_out: Array = NOT_WANTED
    ) -> Array:
        """Return theta after each iteration."""
        out = np.empty((iterations, len(layout.names)))
        room = self.strides, self.messages, left_out, out
        kernels.advance(layout.problem, self.state, proposal, *room, self.rng)
        return out


class Team:
    """Chains that share a layout and a proposal. Each has its own generator, so the number of
    threads changes nothing."""

    def __init__(
        self,
        layout: Layout,
        track: Track,
        size: int,
        rng: np.random.Generator,
        pool: Executor,
        tick: Callable[[int], Any],
    ) -> None:
        self.layout, self._pool, self._tick = layout, pool, tick
        pace = np.interp((layout.starts + layout.t) / 2, *steady_speeds(track))
        pace /= cruising_speed(track)
        generators = map(np.random.default_rng, rng.integers(2**63, size=size))
        self.chains = [Member(layout, pace, own) for own in generators]
        free = np.setdiff1d(np.flatnonzero(np.isin(layout.names, layout.sampled)), [SHARE, RATE])
        root = np.diag(0.2 * layout.problem.prior_sd[free])
        self.proposal = Proposal(free, np.zeros(len(free)), root, np.linalg.inv(root), False, True)
        self.chains[0].advance(layout, self.proposal, 0)  # compile where Ctrl-C can stop it

    def each(self, work: Callable[[Member], Any], times: int, iterations_each: int) -> list[list]:
        """Call `work` so many times on each chain, and return the results by chain."""
        results: list[list] = [[] for _ in self.chains]
        at_once = max(NODES_PER_CALL // (len(self.layout.t) * max(iterations_each, 1)), 1)

        def repeat(chain: Member, own: list, n: int) -> None:
            own.extend(work(chain) for _ in range(n))

        for done in range(0, times, at_once):
            n = min(at_once, times - done)
            list(self._pool.map(partial(repeat, n=n), self.chains, results))
            self._tick(n * iterations_each * len(self.chains))
        return results

    def warm_up(self, rounds: tuple[int, ...], center: Array | None) -> None:
        """After each round, fit the proposal to its draws and the directions to its paths."""
        for number, length in enumerate(rounds, 1):
            five = partial(Member.advance, layout=self.layout, proposal=self.proposal, iterations=5)
            theta = np.reshape(self.each(five, length // 5, 5), (len(self.chains), length, -1))
            self.tune(theta[:, length // 3 :], number >= WALKING_ROUNDS, number < len(rounds))
            if center is not None and number > 1:
                drawn = self.each(partial(self._directions, center=center), 4, 0)
                problem = self.layout.problem._replace(toward=np.mean(drawn, axis=(0, 1)))
                self.layout = replace(self.layout, problem=problem)

    def tune(self, theta: Array, jumps: bool = True, adapting: bool = False) -> None:
        """Fit the proposal to (chain, iteration, entry) draws."""
        old = self.proposal
        draws = theta[..., old.free].reshape(-1, len(old.free))
        # Few draws give a poor covariance, so shrink it toward the axes that were in use.
        white = np.cov(old.inverse_root @ draws.T)
        trust = len(draws) / (len(draws) + 8 * len(old.free))
        white = trust * white + (1 - trust) * np.diag(white.diagonal()) + 1e-4 * np.eye(len(white))
        root: Any = np.linalg.cholesky(old.root @ white @ old.root.T)
        self.proposal = Proposal(
            old.free, draws.mean(axis=0), root, np.linalg.inv(root), jumps, adapting
        )
        strides = np.mean([chain.strides for chain in self.chains], axis=0) if old.jumps else 1.8
        for chain in self.chains:
            chain.strides[:] = strides

    def _directions(self, chain: Member, center: Array) -> Array:
        states = draw_states(self.layout, chain.state, chain.rng)
        return directions_home(states[:, :2], self.layout.trip, center)

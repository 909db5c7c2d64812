"""Start chains apart, tune them together, and run them side by side."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._support.common import Array, Indices
from . import sampler_kernels as kernels
from .drawing import draw_at_nodes
from .layout import Layout, directions_home
from .pace import cruising_speed, steady_speeds
from .sampler_kernels import MEAN, SD, SHARE_SLOW, SWITCH_RATE, Proposal, Unknowns, natural

NODES_PER_CALL = 100_000  # about a tenth of a second, so that Ctrl-C is felt at once
WALKING_ROUNDS = 3  # of warm-up, before the proposal is good enough to draw from
JUMP_WIDTH, WALKS = 3, 2
NOT_WANTED = np.empty((0, 5))


class Member:
    """One chain, started at its own parameters and its own guess at the gaits."""

    def __init__(self, layout: Layout, pace: Array, rng: np.random.Generator) -> None:
        problem, self.rng = layout.problem, rng
        sampled = np.isin(layout.names, layout.priors.index)
        scatter = np.where(sampled, rng.uniform(-0.5, 0.5, len(sampled)), 0)
        theta = problem.prior[:, MEAN] + scatter * problem.prior[:, SD]
        slow = (pace < rng.uniform(0.1, 0.4)) & problem.two_gaits
        self.state = Unknowns(theta, slow.astype(np.int8), np.ones(len(problem.xy)))
        self.strides = np.ones(len(theta))

    def advance(
        self,
        layout: Layout,
        proposal: Proposal,
        times: int,
        spacing: int,
        left_out: Array = NOT_WANTED,
    ) -> list[Unknowns]:
        """Return the state so many `times`, after `spacing` iterations each."""
        theta, slow, weight = self.state
        record: Any = Unknowns(
            np.empty((times, len(theta))),
            np.empty((times, len(slow)), dtype=np.int8),
            np.empty((times, len(weight)), dtype=np.float32),
        )
        kernels.advance(
            layout.problem, self.state, proposal, self.strides, spacing, record, left_out, self.rng
        )
        # Copies, so that a state that is thinned away frees its memory.
        return [Unknowns(*(part[row].copy() for part in record)) for row in range(times)]


class Team:
    """Chains that share a layout and a proposal.

    Each has its own generator, so the number of threads changes nothing. `tick` hears how many
    iterations have been run.
    """

    def __init__(
        self,
        layout: Layout,
        size: int,
        rng: np.random.Generator,
        pool: Executor,
        tick: Callable[[int], Any],
    ) -> None:
        self.layout, self._pool, self._tick = layout, pool, tick
        middles = layout.t - layout.hours / 2
        keep_spikes = not layout.heavy_tails  # if every fix is believed, a spike is a flight
        pace = np.interp(middles, *steady_speeds(layout.track, keep_spikes))
        pace /= cruising_speed(layout.track, keep_spikes)
        generators = map(np.random.default_rng, rng.integers(2**63, size=size))
        self.chains = [Member(layout, pace, own) for own in generators]

        sampled = np.flatnonzero(np.isin(layout.names, layout.priors.index))
        free = np.setdiff1d(sampled, [SHARE_SLOW, SWITCH_RATE])  # those have their own update
        root = np.diag(0.2 * layout.problem.prior[free, SD])
        self.proposal = _proposal(free, np.zeros(len(free)), root, jumps=False, adapting=True)
        self.chains[0].advance(layout, self.proposal, 0, 1)  # compile where Ctrl-C can stop it

    def each(self, work: Callable[[Member, int], list], times: int, cost: int) -> list[list]:
        """Have each chain do something so many times, and return the results by chain.

        ``work(chain, n)`` returns n results, each of which is `cost` iterations' work.
        """
        results: list[list] = [[] for _ in self.chains]
        at_once = max(NODES_PER_CALL // (len(self.layout.t) * cost), 1)
        for done in range(0, times, at_once):
            n = min(at_once, times - done)
            batches = self._pool.map(work, self.chains, [n] * len(self.chains))
            for own, batch in zip(results, batches, strict=True):
                own += batch
            self._tick(n * cost * len(self.chains))
        return results

    def run(self, times: int, spacing: int) -> list[list[Unknowns]]:
        """Return each chain's state so many `times`, after `spacing` iterations each."""

        def advance(chain: Member, n: int) -> list[Unknowns]:
            return chain.advance(self.layout, self.proposal, n, spacing)

        return self.each(advance, times, spacing)

    def warm_up(self, rounds: tuple[int, ...], center: Array | None) -> None:
        """After each round, fit the proposal to its draws and the directions to its paths."""
        for number, length in enumerate(rounds, 1):
            settled = [own[length // 3 :] for own in self.run(length, 1)]
            self.tune(settled, jumps=number >= WALKING_ROUNDS, adapting=number < len(rounds))
            if center is not None and number > 1:
                drawn = self.each(partial(self._directions, center=center), 4, 1)
                self.layout = replace(self.layout, toward=np.mean(drawn, axis=(0, 1)))

    def tune(self, kept: list[list[Unknowns]], jumps: bool = True, adapting: bool = False) -> None:
        """Fit the proposal to each chain's states."""
        old = self.proposal
        draws = np.array([state.theta[old.free] for own in kept for state in own])
        # Few draws give a poor covariance, so shrink it toward the axes that were in use.
        white = np.cov(old.inverse_root @ draws.T)
        trust = len(draws) / (len(draws) + 8 * len(old.free))
        white = trust * white + (1 - trust) * np.diag(white.diagonal()) + 1e-4 * np.eye(len(white))
        root: Any = np.linalg.cholesky(old.root @ white @ old.root.T)
        self.proposal = _proposal(old.free, draws.mean(axis=0), root, jumps, adapting)
        strides = np.mean([chain.strides for chain in self.chains], axis=0) if old.jumps else 1.8
        for chain in self.chains:
            chain.strides[:] = strides

    def _directions(self, chain: Member, n: int, center: Array) -> list[Array]:
        layout, (theta, slow, weight) = self.layout, chain.state
        values = natural(layout.problem, theta)
        paths = (draw_at_nodes(layout, values, slow, weight, chain.rng)[0] for _ in range(n))
        return [directions_home(xy, layout.trip, center) for xy in paths]


def _proposal(free: Indices, center: Array, root: Array, jumps: bool, adapting: bool) -> Proposal:
    """Without `jumps`, an iteration walks along every axis. With them, it jumps along every one."""
    return Proposal(
        free=free,
        center=center,
        root=root,
        inverse_root=np.linalg.inv(root).astype(float),
        jumps=math.ceil(len(free) / JUMP_WIDTH) if jumps else 0,
        width=min(JUMP_WIDTH, len(free)),
        walks=WALKS if jumps else len(free),
        adapting=adapting,
    )

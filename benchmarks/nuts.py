"""Both models in NumPyro, sampled by a default NUTS over the positions and the parameters."""

import time
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS
from scipy.interpolate import BSpline

import movecore as mc

jax.config.update("jax_enable_x64", True)
WARMUP = 500
DRAWS = {1: 1000, 2: 4000}  # by the order of the model: enough to converge


def normal_cost(residuals: jax.Array, log_sd: jax.Array | float) -> jax.Array:
    return jnp.sum(residuals**2) / 2 * jnp.exp(-2 * log_sd) + residuals.size * log_sd


def outward(xy: jax.Array) -> jax.Array:
    return xy / jnp.linalg.norm(xy, axis=1, keepdims=True)


def first_order(track: mc.Track, t: np.ndarray) -> Callable[[dict], jax.Array]:
    """Minus the log posterior, with the paper's priors. Scales are logarithms."""
    dt, seen = np.diff(t)[:, None], np.searchsorted(t, track.t)

    def cost(p: dict) -> jax.Array:
        xy = p["xy"]
        kicks = (jnp.diff(xy, axis=0) + p["beta"] * outward(xy[:-1]) * dt) / np.sqrt(dt)
        priors = p["beta"] ** 2 / 2e5 + jnp.sum(xy[0] ** 2) / 200
        priors += 2e-3 * p["sigma_s"] + 1e-4 * jnp.exp(-2 * p["sigma_s"])
        return normal_cost(kicks, 0.0) + normal_cost(xy[seen] - track.xy, p["sigma_s"]) + priors

    return cost


def second_order(track: mc.Track, t: np.ndarray, n_basis: int) -> Callable[[dict], jax.Array]:
    """The same for tied friction, sigma_alpha = 1 and flat priors on both sds."""
    dt, knots = t[1] - t[0], np.pad(np.linspace(t[0], t[-1], n_basis - 2), 3, mode="edge")
    splines = BSpline.design_matrix(t[:-2], knots, 3).toarray()
    left = np.minimum(np.searchsorted(t, track.t, side="right") - 1, len(t) - 2)
    far = ((track.t - t[left]) / dt)[:, None]

    def cost(p: dict) -> jax.Array:
        xy, v = p["xy"], jnp.diff(p["xy"], axis=0) / dt
        force = (splines @ p["alpha"])[:, None] * outward(xy[:-2]) + jnp.exp(p["sigma_v"]) * v[:-1]
        kicks = (jnp.diff(v, axis=0) + force * dt) / np.sqrt(dt)
        misfit = (1 - far) * xy[left] + far * xy[left + 1] - track.xy
        priors = normal_cost(p["alpha"], 0.0) - p["sigma_v"] - p["sigma_s"]
        return normal_cost(kicks, p["sigma_v"]) + normal_cost(misfit, p["sigma_s"]) + priors

    return cost


def sample(track: mc.Track, posts: list[mc.Posterior], names: list[str]) -> tuple[list, float, int]:
    """Make one run for each of our fits, with as many chains, which start inside its posterior.

    Return each run's (chain, draw, ...) draws, the CPU seconds, and how many draws diverged.
    """
    t, model = posts[0].paths.t, posts[0].model
    if isinstance(model, mc.FirstOrder):
        kernel = NUTS(potential_fn=first_order(track, t))
    else:
        kernel = NUTS(potential_fn=second_order(track, t, model.n_basis))

    def start(ours: mc.Posterior, c: int, key: jax.Array) -> tuple:
        place = {n: np.log(ours[n][c, -1]) if "sigma" in n else ours[n][c, -1] for n in names}
        place["xy"] = ours.paths.xy[-1 - c]
        return kernel.init(key, WARMUP, jax.tree.map(jnp.array, place))

    def step(state: tuple, _: None) -> tuple[tuple, dict]:
        state = kernel.sample(state, (), {})
        return state, {name: state.z[name] for name in names} | {"diverging": state.diverging}

    chain = jax.jit(lambda state: jax.lax.scan(step, state, length=WARMUP + DRAWS[model.order])[1])
    compiled = chain.lower(start(posts[0], 0, jax.random.key(0))).compile()
    runs, seconds, divergences = [], 0.0, 0
    for seed, ours in enumerate(posts):
        keys = jax.random.split(jax.random.key(seed), len(ours["sigma_s"]))
        states = [start(ours, c, key) for c, key in enumerate(keys)]
        began = time.process_time()
        chains = [jax.block_until_ready(compiled(state)) for state in states]
        seconds += time.process_time() - began
        draws = {name: np.array([c[name][WARMUP:] for c in chains]) for name in chains[0]}
        divergences += int(draws.pop("diverging").sum())
        runs.append({name: np.exp(d) if "sigma" in name else d for name, d in draws.items()})
    return runs, seconds, divergences

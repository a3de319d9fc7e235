"""Small bounded least-squares problems, solved so that many can run under vmap."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

Vector = Float[Array, " parameters"]

_MOST_STEPS = 120
_SETTLED = 1e-4  # a fall in the sum of squares that no interval or test would notice


def least_squares(
    residuals: Callable[[Vector], Array], start: Vector, low: Vector, high: Vector
) -> tuple[Vector, Array]:
    """A local minimum of Σ residuals² in the box [low, high], and that sum.

    A parameter is held where `low` equals `high`. Parameters should vary on a scale of about 1,
    as logarithms do, and residuals be in units of their standard errors.
    """

    def cost(point: Vector, jacobian: Any = None) -> Array:  # Optax hands on every keyword
        total = jnp.sum(residuals(optax.projections.projection_box(point, low, high)) ** 2)
        return jnp.where(jnp.isfinite(total), total, jnp.inf)

    optimizer = optax.chain(
        _scale_by_gauss_newton(),
        optax.scale_by_backtracking_linesearch(max_backtracking_steps=10, decrease_factor=0.35),
    )

    def step(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, value, state, count, stalls = carry
        jacobian = jax.jacfwd(residuals)(point)
        grad = 2 * jnp.matmul(residuals(point), jacobian, precision="highest")
        movable = ~((point <= low) & (grad >= 0)) & ~((point >= high) & (grad <= 0))
        grad, jacobian = jnp.where(movable, grad, 0), jnp.where(movable, jacobian, 0)
        update, state = optimizer.update(
            grad, state, point, jacobian=jacobian, value=value, grad=grad, value_fn=cost
        )
        moved = optax.projections.projection_box(point + update, low, high)
        fall = value - (lower := cost(moved))
        stalls = jnp.where(fall > _SETTLED + 1e-6 * lower, 0, stalls + 1)
        point, value = jnp.where(fall > 0, moved, point), jnp.where(fall > 0, lower, value)
        return point, value, state, count + 1, stalls

    start = optax.projections.projection_box(start, low, high)
    point, value, *_ = jax.lax.while_loop(
        lambda carry: (carry[3] < _MOST_STEPS) & (carry[4] < 3),
        step,
        (start, cost(start), optimizer.init(start), 0, 0),
    )
    return point, value


def _scale_by_gauss_newton() -> optax.GradientTransformationExtraArgs:
    """The Gauss-Newton step, damped so that it is at most 1 long in any direction of curvature.

    A direction that the data leave flat then neither runs away nor slows the others.
    """

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Any, Any]:
        _, singular, axes = jnp.linalg.svd(extra["jacobian"], full_matrices=False)
        slope = jnp.sum(axes * updates, axis=1)
        lengths = slope / (2 * singular**2 + jnp.abs(slope) + 1e-4)
        step = -jnp.sum(axes * lengths[:, None], axis=0)
        return jnp.where(updates == 0, 0, step), state

    return optax.GradientTransformationExtraArgs(lambda params: optax.EmptyState(), update)

"""The sampler's programs as they are exported for a TPU: their scatters, padding and cost.

Nothing runs on an accelerator. Operations and bytes are XLA's count for the program before it is
optimised, so the bytes are those of a compiler that fuses nothing.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import jaxprs_in_params

import uwbjax as uwb
from uwbjax.numerics.runtime import devices

RECORDS = 128
KEY = jax.random.key(0)
OUTPUTS: dict[str, Callable[..., Any]] = {
    "response": partial(uwb.simulate.frequency_response, frequency=np.linspace(3, 4, 500)),
    "uneven response": partial(uwb.simulate.frequency_response, frequency=np.geomspace(3, 4, 100)),
    "three frequencies": partial(uwb.simulate.frequency_response, frequency=[3.5, 4, 6.5]),
    "taps": partial(uwb.simulate.taps, spacing=0.5),
    "ieee3a_taps": uwb.simulate.ieee3a_taps,
    "bandlimited_taps": partial(uwb.simulate.bandlimited_taps, spacing=0.5),
    "paths": uwb.simulate.paths,
}
_SCATTER = r'"stablehlo\.scatter".*?\}\) : \(tensor<[^>]*>, tensor<([^>]*)>'


def traced(output: str, preset: str) -> jax.stages.Traced:
    return jax.jit(lambda key: OUTPUTS[output](key, uwb.preset(preset), RECORDS)).trace(KEY)


def exported(program: jax.stages.Traced) -> jax.stages.Lowered:
    return program.lower(lowering_platforms=("tpu",))


def largest_scatter(text: str) -> int:
    """The most indices that one scatter of a StableHLO program has."""
    shapes = re.findall(_SCATTER, text, re.DOTALL)
    return max((math.prod(map(int, shape.split("x")[:-1])) for shape in shapes), default=0)


def random_words(text: str) -> int:
    """The most words that one run of the generator makes: it runs once for each slot of a ray."""
    shapes = re.findall(r"stablehlo\.xor .*: tensor<((?:\d+x)+)ui32>", text)
    return max(math.prod(map(int, shape.split("x")[:-1])) for shape in shapes)


def loop_steps(jaxpr: Any) -> int:
    """How often the generator's code runs: the chunks that a draw takes one after another."""
    steps = 0
    for step in jaxpr.eqns:
        inner = max(map(loop_steps, jaxprs_in_params(step.params)), default=0)
        steps = max(steps, step.primitive.name == "xor", inner * step.params.get("length", 1))
    return steps


def mean_rays(preset: str) -> float:
    return float(np.mean(uwb.simulate.packed_paths(KEY, uwb.preset(preset), 4000).counts))


def main() -> None:
    rays = {preset: mean_rays(preset) for preset in ("cm1", "cm2", "cm3", "cm4")}
    devices.on_cpu = lambda: False  # so that a trace holds the accelerators' program alone
    for preset, mean in rays.items():
        print(f"For a record of {preset}, of {mean:.0f} rays:")
        for output in OUTPUTS:
            program = traced(output, preset)
            # The sizes in a program, and the analysis, are those of one chunk.
            lowered, records = exported(program), RECORDS / loop_steps(program.jaxpr)
            text, cost = lowered.as_text(), lowered.cost_analysis()
            print(
                f"  {output}: {random_words(text) / records / mean:.2f} slots a ray, "
                f"{largest_scatter(text) / records:.0f} indices scattered, "
                f"{cost['flops'] / records / 1e6:.2f} MFLOP, "
                f"{cost['bytes accessed'] / records / 1e6:.1f} MB"
            )


if __name__ == "__main__":
    main()

"""What can be proved of accelerators without one: the programs that they would be given."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import uwbjax as uwb
from benchmarks import sampler_programs as programs
from uwbjax.fit import multistart
from uwbjax.fit.forward_model import program
from uwbjax.fit.simulated_moments import emulator, posterior
from uwbjax.numerics.runtime import devices

CHANNEL, KEY = uwb.preset("cm2"), jax.random.key(0)
THEORY = {
    "bit_error_probability": (10.0, 30.0),
    "outage_probability": (0.5, 30.0),
    "gain_sum_cdf": (0.1, 0.0, 1.0),
    "band_power_variance": (3.0, 4.0),
    "energy_window": (0.9,),
}


def faults(function, *arguments):
    """What would fail or lose precision on a GPU or TPU."""
    traced = function.trace(*arguments)
    text = "".join(traced.lower(lowering_platforms=(kind,)).as_text() for kind in ("cuda", "tpu"))
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*f32.*", text)
    found = {
        "float64": "f64" in text,
        "low precision": any("HIGHEST" not in product for product in products),
    }
    return [name for name, is_there in found.items() if is_there]


def test_faults_are_found():
    square = np.eye(2, dtype=np.float32)
    assert faults(jax.jit(jnp.matmul), square, square) == ["low precision"]
    with jax.enable_x64():
        assert faults(jax.jit(jnp.sin), np.zeros(2)) == ["float64"]
    with pytest.raises(ValueError, match="lowering platform"):  # a host callback does not lower
        faults(jax.jit(lambda x: jax.pure_callback(np.sin, x, x)), square)


@pytest.mark.parametrize("name", programs.OUTPUTS)
def test_the_sampler_lowers_with_no_scatter_but_that_of_paths(name, monkeypatch):
    monkeypatch.setattr(devices, "on_cpu", lambda: False)
    draw = jax.jit(lambda key: programs.OUTPUTS[name](key, uwb.preset("cm3"), programs.RECORDS))
    assert not faults(draw, KEY)
    text = programs.exported(draw.trace(KEY)).as_text()
    assert (programs.largest_scatter(text) > 0) == (name == "paths")


@pytest.mark.parametrize(
    "preset", ["cm1", "cm3", *[pytest.param(n, marks=pytest.mark.study) for n in ("cm2", "cm4")]]
)
def test_a_program_exported_from_a_cpu_is_dense_and_has_little_padding(preset):
    program = programs.traced("response", preset)
    text = programs.exported(program).as_text()
    slots = programs.loop_steps(program.jaxpr) * programs.random_words(text)
    assert 1 < slots / programs.RECORDS / programs.mean_rays(preset) < 1.6
    assert programs.largest_scatter(text) == 0


@pytest.mark.parametrize("name", THEORY)
def test_the_theory_lowers(name):
    def value(decay, *numbers):
        return getattr(uwb.theory, name)(CHANNEL.replace(ray_decay=decay), *numbers)

    assert not faults(jax.jit(value), 5.0, *THEORY[name])


@pytest.mark.system
@pytest.mark.parametrize("method", ["autocovariance", "simulation"])
def test_the_fit_lowers(method, monkeypatch):
    """Each jitted step, with the arguments that a real identification gives it."""
    found = {}

    def watch(module, name):
        step = getattr(module, name)

        def watched(*given):
            kind = (name, getattr(given[0], "__name__", type(given[0]).__name__))
            if kind not in found:
                found[kind] = faults(step, *given)
            return step(*given)

        monkeypatch.setattr(module, name, watched)

    places = {"solve_batch": multistart}
    if method == "simulation":
        monkeypatch.setattr(devices, "on_cpu", lambda: False)
        places = {"_simulate": program, "_minimise": emulator, "_temper": posterior}
    for name, module in places.items():
        watch(module, name)
    frequency = np.linspace(3, 3.7, 160)  # a set-up that no other test has trained for
    values = uwb.simulate.frequency_response(KEY, CHANNEL, 200, frequency)
    data = uwb.Measurements.from_frequency_response(frequency, values)
    uwb.identify(data, method, CHANNEL, ["cluster_rate", "ray_decay"])
    assert {name for name, _ in found} == set(places)
    assert not {kind: names for kind, names in found.items() if names}

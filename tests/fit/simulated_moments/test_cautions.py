import pytest

from uwbjax.fit.result import Resemblance
from uwbjax.fit.simulated_moments.cautions import of_the_misfit
from uwbjax.fit.simulated_moments.goodness import Goodness


@pytest.mark.parametrize(
    ("p_value", "auc", "advice"),
    [
        (0.5, 0.65, None),
        (0.5, 0.85, "for this place alone"),
        (0.002, 0.65, "widened for the misfit"),
        (0.002, 0.97, "too far for any parameter"),
    ],
)
def test_the_advice_follows_the_test_and_the_size_of_the_misfit(p_value, auc, advice):
    resemblance = Resemblance(auc, auc - 0.1, min(auc + 0.1, 1), {}, 0.2)
    warnings = of_the_misfit(Goodness(p_value, 1.0, {"first_path": p_value}), resemblance)
    assert [advice in warning for warning in warnings] == ([] if advice is None else [True])

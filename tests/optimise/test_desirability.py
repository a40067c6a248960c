import numpy as np
import pandas as pd
import pytest
from support import Z

from covsim.domains.box import Box
from covsim.errors import InputError
from covsim.fitting.several_responses import SeveralResponses
from covsim.model.designs import Design, central_composite
from covsim.model.desirability import Ramp
from covsim.model.terms import Model
from covsim.optimise.objective import Desirability

SQUARE = Box((-1.0, -1.0), (1.0, 1.0))
LINEAR, QUADRATIC = Model.of(2, ["linear"]), Model.of(2, ["quadratic"])
A, B, DOME = [0, 1, 0], [0, 0, 1], [0, 0, 0, 0, -1, -1]  # the first factor, the second, and -(a^2 + b^2)
DESIGN = central_composite(2, "rotatable", 5)


def problem(*responses):
    """Each response is its coefficients, then the arguments of its ramp."""
    ramps = [Ramp.of(f"y{r}", *wish) for r, (_, *wish) in enumerate(responses, start=1)]
    models = [LINEAR if len(coefficients) == 3 else QUADRATIC for coefficients, *_ in responses]
    return Desirability(ramps, models, SQUARE), np.concatenate([each[0] for each in responses], dtype=float)


def joint_fit(responses, design=DESIGN, models=(QUADRATIC, QUADRATIC)):
    objective = Desirability([Ramp.of("y", "maximise", [-9, 9])] * len(models), models, SQUARE)
    return next(SeveralResponses(design, objective, ~np.isnan(responses)).fits(responses[None]))


def correlated(n, correlation=0.8):
    return np.random.default_rng(5).multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], n).T * [[1], [3]]


def test_ramps_and_their_weighted_geometric_mean():
    objective, coefficients = problem(
        (A, "maximise", [0, 0.5]), (B, "target", [-1, 0, 0.5], 3), (A, "minimise", [0, 2])
    )
    points = np.array([[0.25, -0.5], [1, 0.4], [-0.1, 0], [0.5, 0.6]])
    each = np.array([[0.5, 0.5, 0.875], [1, 0.2, 0.5], [0, 1, 1], [1, 0, 0.75]])
    np.testing.assert_allclose(
        np.transpose(
            [ramp(y) for ramp, y in zip(objective.ramps, objective.predictions(coefficients, points).T, strict=True)]
        ),
        each,
    )
    np.testing.assert_allclose(objective.values(coefficients, points), (each ** [1, 3, 1]).prod(axis=1) ** 0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("maximise", [2, 1]), "LOW < HIGH"),
        (("minimise", [1, np.inf]), "finite"),
        (("target", [1, 2]), "LOW < BEST < HIGH"),
        (("target", [1, np.nan, 3]), "finite"),
        (("maximise", [1, 2], 0), "importance"),
        (("maximise", [-1, 2], 1, "log"), "negative"),
        (("maximise", [1, 2], 1, "exp"), "log or sqrt"),
    ],
)
def test_bad_ramps_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Ramp.of("y", *arguments)


@pytest.mark.parametrize("width", [0.3, 1e-4])
def test_an_optimum_on_a_curved_kink_is_exact_however_narrow_the_limits(width):
    objective, coefficients = problem(
        (DOME, "target", [-0.25 - width, -0.25, -0.25 + width], 5), ([0, 3, 4], "maximise", [0, 10])
    )
    np.testing.assert_allclose(objective.optima(coefficients), [[0.3, 0.4]], atol=1e-9)
    assert len(objective.maximisers(coefficients)) == 1
    assert objective.conflict(coefficients) is None


@pytest.mark.parametrize("importance", [1, 3, 1000])
def test_importance_moves_the_compromise(importance):
    objective, coefficients = problem(
        (A, "maximise", [0, 1], importance), (A, "minimise", [0, 1]), (B, "maximise", [0, 2])
    )
    np.testing.assert_allclose(objective.optima(coefficients), [[importance / (importance + 1), 1]], atol=1e-9)


@pytest.mark.parametrize(("transform", "fitted"), [("log", np.log(2)), ("sqrt", np.sqrt(2))])
def test_limits_are_in_the_units_of_a_transformed_response(transform, fitted):
    objective, coefficients = problem(([1, 1, 0], "target", [1, 2, 3], 1, transform), (B, "minimise", [-2, 2]))
    np.testing.assert_allclose(optimum := objective.optima(coefficients), [[fitted - 1, -1]], atol=1e-9)
    np.testing.assert_allclose(objective.predictions(coefficients, optimum), [[2, -1]])
    objective, coefficients = problem(
        ([1, 1, 0], "maximise", [1, 9], 1, transform), (A, "minimise", [-1, 1]), (B, "minimise", [-2, 2])
    )
    line = np.linspace([-1, -1], [1, -1], 20_001)
    best = line[objective.values(coefficients, line).argmax()]
    np.testing.assert_allclose(objective.optima(coefficients)[0], best, atol=1e-4)


def test_conflicting_limits_are_named_and_the_nearest_compromise_is_found():
    objective, coefficients = problem(
        (A, "maximise", [0.5, 1.5]), (B, "maximise", [-2, 2]), (A, "minimise", [-1.1, -0.1], 2)
    )
    assert objective.optima(coefficients)[0, 0] == pytest.approx(0.1, abs=1e-6)  # least (0.5 - a)^2 + 2 (a + 0.1)^2
    assert objective.conflict(coefficients).startswith("no setting gives y1 above 0.5 and y3 below -0.1 together")
    objective, coefficients = problem((A, "maximise", [0, 1]), (B, "target", [3, 4, 5]))
    assert objective.conflict(coefficients) == "no setting gives y2 between 3 and 5 (the nearest is 1)"


def test_a_lone_target_is_met_on_a_whole_curve():
    objective, coefficients = problem((DOME, "target", [-1, -0.25, 0]))
    circle = objective.maximisers(coefficients)
    np.testing.assert_allclose(np.hypot(*circle.T), 0.5)
    assert (np.ptp(circle, axis=0) > 0.95).all()
    assert len(objective.maximisers(coefficients)) == len(circle)


def test_the_tyre_tread_compound(textbook):
    table = pd.read_csv(textbook / "tyre_nist.csv").to_numpy(float)
    wishes = [("maximise", [120, 170]), ("maximise", [1000, 1300]), ("target", [400, 500, 600])]
    ramps = [Ramp.of("y", *wish) for wish in [*wishes, ("target", [60, 67.5, 75])]]
    models = [Model.of(3, [name]) for name in ("quadratic", "quadratic", "linear", "quadratic")]
    objective = Desirability(ramps, models, Box((-1.0,) * 3, (1.0,) * 3))
    (fit,) = SeveralResponses(Design.of(table[:, :3]), objective).fits(table.T[None, 3:])
    np.testing.assert_allclose(fit.optimum, [-0.103697, 0.150911, -1], atol=1e-6)
    assert objective.values(fit.coefficients, fit.optimum)[0] == pytest.approx(0.596414, abs=1e-6)


def test_a_missing_value_costs_only_its_own_response():
    responses = correlated(DESIGN.n)
    responses[1, 2] = np.nan
    fit, kept = joint_fit(responses, models=(QUADRATIC, LINEAR)), np.arange(DESIGN.n) != 2
    first = np.linalg.lstsq(QUADRATIC.matrix(DESIGN.points), responses[0])[0]
    second = np.linalg.lstsq(LINEAR.matrix(DESIGN.points[kept]), responses[1, kept])[0]
    np.testing.assert_allclose(fit.coefficients, np.concatenate([first, second]))
    assert [part.df for part in fit.parts] == [7, 9]


def test_a_bootstrap_resamples_whole_rows():
    first = correlated(DESIGN.n)[0]
    fit = joint_fit(np.array([first, -2 * first]))
    for draws in (fit.bootstrap(7, 50).T, np.array([each.coefficients for each in fit.resampled(7, 50)])):
        assert draws.std(axis=0).min() > 0.1
        np.testing.assert_allclose(draws[:, 6:], -2 * draws[:, :6], atol=1e-12)


@pytest.mark.parametrize("missing", [[], [0, 20, 40]])
def test_draws_have_the_covariance_of_the_estimates(missing):
    design, count = DESIGN.replicated(4), 20_000
    responses = correlated(design.n)
    responses[1, missing] = np.nan
    fit = joint_fit(responses, design, (QUADRATIC, LINEAR))
    solvers = np.zeros((9, design.n))
    solvers[:6], solvers[6:, ~np.isnan(responses[1])] = (part.layout.solver for part in fit.parts)
    owner = [0] * 6 + [1] * 3
    expected = solvers @ solvers.T * fit.correlation[np.ix_(owner, owner)]
    expected /= np.sqrt(np.outer(*[expected.diagonal()] * 2))
    assert expected[1, 7] > 0.6  # which responses drawn apart would put at 0
    sample_coefficients = fit.sample_coefficients(np.random.default_rng(0), count)
    np.testing.assert_allclose(np.corrcoef(sample_coefficients.T), expected, atol=Z / np.sqrt(count))
    # The bootstrap's rows are rescaled for leverage, and stand in for each other where a value is missing.
    np.testing.assert_allclose(np.corrcoef(fit.bootstrap(0, count)), expected, atol=0.06)
    variances = np.concatenate([part.covariance.diagonal() * part.df / (part.df - 2) for part in fit.parts])
    np.testing.assert_allclose(sample_coefficients.var(axis=0), variances, rtol=Z * np.sqrt(2.2 / count))


def test_each_response_has_its_own_t_law():
    from scipy.stats import kstest, t

    design = central_composite(2, "rotatable", 1)
    fit = joint_fit(correlated(design.n), design, (QUADRATIC, LINEAR))
    shifts = fit.sample_coefficients(np.random.default_rng(0), 20_000) - fit.coefficients
    for part, column, wrong in zip(fit.parts, (1, 7), (6, 3), strict=True):
        scores = shifts[:, column] / np.sqrt(part.covariance[1, 1])
        assert kstest(scores, t(part.df).cdf).pvalue > 1e-4 > kstest(scores, t(wrong).cdf).pvalue


def test_one_response_may_be_known_exactly_but_not_all():
    cost = 1 + DESIGN.points[:, 0]
    fit = joint_fit(np.array([correlated(DESIGN.n)[0], cost]))
    fit.check()
    assert not np.ptp(fit.sample_coefficients(np.random.default_rng(0), 9)[:, 6:], axis=0).any()
    with pytest.raises(ArithmeticError, match="perfect"):
        joint_fit(np.array([cost, cost])).check()

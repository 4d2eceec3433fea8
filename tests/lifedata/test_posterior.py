import numpy as np
import pytest
from scipy import stats

from relnb import InputError, lifedata
from relnb.lifedata import LifeData, Priors
from relnb.lifedata.model import separate_first_failures

pytestmark = pytest.mark.filterwarnings("error:.*POOR CONVERGENCE")


def sample(data, *model, draws=500, **options):
    return lifedata.sample_posterior(data, *model, draws=draws, progress=False, **options)


def assert_same_distribution(draws, values, log_weights):
    """Mean and spread agree with those of weighted values, within Monte Carlo error."""
    weights = np.exp(log_weights - log_weights.max())
    mean = np.average(values, weights=weights)
    sd = np.average((values - mean) ** 2, weights=weights) ** 0.5
    assert draws.mean() == pytest.approx(mean, abs=0.12 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.12)


@pytest.fixture(scope="module")
def posterior(simulate):
    return sample(simulate(np.random.default_rng(1), units=300, failures=200)[0])


def test_vague_priors_and_many_failures_give_the_likelihood_intervals(posterior):
    fit = lifedata.fit_life_stress(posterior.data)
    for ask in [
        lambda model: lifedata.b_life(model, [1, 10, 50], 25),
        lambda model: lifedata.mean_life(model, 25),
        lambda model: lifedata.reliability(model, [0, 100, 400], 25),
        lambda model: lifedata.acceleration_factor(model, [40, 55], 25),
        lambda model: model.to_frame().loc[["intercept", "slope", "shape"]].iloc[:, :3],
    ]:
        assert ask(posterior).to_numpy() == pytest.approx(ask(fit).to_numpy(), rel=0.06)


def test_five_parameters_with_firm_priors_agree_with_importance_sampling():
    """The reference draws from the priors and weighs by SciPy's three-parameter Weibull."""
    data = LifeData(
        time=[0.5, 6, 9, 14, 20, 3, 4, 7, 1],
        failed=[0, 1, 1, 1, 0, 1, 1, 1, 0],
        stress=[1, 1, 1, 1, 1, 2, 2, 2, 3],
        count=[2, 1, 2, 1, 2, 1, 1, 1, 1],
    )
    priors = Priors((2.5, 0.5), (-1, 0.7), shape=(12, 8), alpha=1.5, growth=0.3)
    rng, n = np.random.default_rng(0), 100_000
    prior = {
        "intercept": rng.normal(2.5, 0.5, n),
        "slope": rng.normal(-1, 0.7, n),
        "shape": rng.gamma(12, 1 / 8, n),
        "alpha": rng.exponential(1.5, n),
        "growth": rng.exponential(0.3, n),
    }
    t, v, failed = data.time[:, None], data.stress[:, None], data.failed[:, None]
    scale = np.exp(prior["intercept"]) * v ** prior["slope"]
    life = stats.weibull_min(prior["shape"], prior["alpha"] * np.exp(prior["growth"] * v), scale)
    log_weights = data.count @ np.where(failed, life.logpdf(t), life.logsf(t))
    posterior = sample(data, threshold=True, priors=priors, draws=1000)
    for name, values in prior.items():
        assert_same_distribution(posterior.draws(name), values, log_weights)
    # Against SciPy's mean of the life at stress 1, which holds the threshold.
    weights = np.exp(log_weights - log_weights.max())
    median = np.quantile(life.mean()[0], 0.5, weights=weights, method="inverted_cdf")
    assert lifedata.mean_life(posterior, 1)["estimate"][0] == pytest.approx(median, rel=0.03)


def test_one_lognormal_sample_agrees_with_a_grid(rough):
    mu, shape = (a.ravel() for a in np.meshgrid(np.linspace(1, 7, 300), np.linspace(0.1, 3, 300)))
    life, t = stats.lognorm(1 / shape, scale=np.exp(mu)), rough.time[:, None]
    log_weights = rough.count @ np.where(rough.failed[:, None], life.logpdf(t), life.logsf(t))
    log_weights += stats.expon(scale=10).logpdf(shape)  # the default priors; mu's is nearly flat
    posterior = sample(rough, "lognormal", None, draws=1000)
    assert posterior.parameters == ["intercept", "shape"]
    assert_same_distribution(posterior.draws("intercept"), mu, log_weights)
    assert_same_distribution(posterior.draws("shape"), shape, log_weights)


def test_default_priors_do_not_depend_on_units(simulate):
    data, _ = simulate(np.random.default_rng(2), units=15, failures=12)
    other = LifeData(data.time * 1e9, data.failed, data.stress * 1e3)
    first, second = sample(data, threshold=True), sample(other, threshold=True)
    for name, factor in [("slope", 1), ("shape", 1), ("alpha", 1e9), ("growth", 1e-3)]:
        assert_same_distribution(second.draws(name) / factor, first.draws(name), np.zeros(2000))


def test_tied_first_failures_leave_the_posterior_proper():
    """Unseparated, five ties with a shape under 0.8 would pull the threshold onto them."""
    time = [1, 2, 5, 40, 300, 1, 3, 9, 70]
    data = LifeData(time, stress=[1] * 5 + [2] * 4, count=[2, 1, 1, 1, 1, 5, 1, 1, 1])
    separated = separate_first_failures(data)
    assert separated.failures == 14 and separated.count[separated.time == 1].tolist() == [1]
    assert separated.count[separated.time == 1.5].sum() == 6
    assert np.median(sample(data, threshold=True).threshold(2)) < 0.999


def test_a_seed_repeats_its_draws_and_a_short_run_is_loud(posterior):
    runs = []
    for seed in (1, 1, 2):
        with pytest.warns(RuntimeWarning, match="POOR CONVERGENCE.*effective draws"):
            runs.append(sample(posterior.data, draws=30, seed=seed))
    assert (runs[0].draws("slope") == runs[1].draws("slope")).all()
    assert (runs[0].draws("slope") != runs[2].draws("slope")).all()
    with pytest.warns(RuntimeWarning, match="POOR CONVERGENCE"):
        lifedata.b_life(runs[0], 10, 25)


def test_predictive_check_passes_the_true_model_and_fails_a_wrong_one(posterior):
    assert lifedata.predictive_check(posterior)["inside"].mean() > 0.9
    data = posterior.data
    bent = LifeData(data.time * np.where(data.stress == 40, 5, 1), data.failed, data.stress)
    assert lifedata.predictive_check(sample(bent))["inside"].mean() < 0.5


def test_fleet_forecast_is_a_binomial_mixture(posterior):
    times = np.array([900.0, 0, 300])
    forecast = lifedata.fleet_forecast(posterior, times, 25, fleet=40)
    life = stats.weibull_min(posterior.draws("shape"), scale=posterior.scale(25))
    for time, row in zip(times, forecast.to_numpy(), strict=True):
        cdf = stats.binom.cdf(np.arange(41)[:, None], 40, life.cdf(time)).mean(axis=1)
        assert 40 * row[1:] == pytest.approx(np.searchsorted(cdf, [0.5, 0.025, 0.975]), abs=1.01)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: Priors(slope=(0, 0)), "prior of slope"),
        (lambda: Priors(shape=2), "prior of shape"),
        (lambda: Priors(alpha=-1), "prior of alpha"),
        (lambda: Priors(intercept=("a", "b")), "prior of intercept"),
        (lambda: sample(LifeData([1, 2]), sampler="gibbs"), "unknown sampler"),
        (lambda: sample(LifeData([1, 2]), draws=10**7), "draws is"),
        (lambda: sample(LifeData([1, 2]), "exponential"), "weibull or lognormal"),
        (lambda: sample(LifeData([1, 2], stress=3)), "single stress level"),
        (lambda: sample(LifeData([1, 2], False, [1, 2])), "no failures"),
        (lambda: sample(LifeData(np.ones(100_001))), "at most 100,000"),
    ],
)
def test_refusals_name_the_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()

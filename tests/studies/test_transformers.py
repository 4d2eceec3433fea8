"""Expected values come from the paper, from SciPy, or from a separate random-walk sampler."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

from relnb import lifedata
from relnb.ledger import changed_verdicts
from relnb.resources import NOTEBOOKS
from relnb.studies import transformers


@pytest.fixture(scope="module")
def ledger():
    return transformers.ledger()


@pytest.fixture(scope="module")
def answers():
    notebook = json.loads((NOTEBOOKS / "02-transformers.ipynb").read_text(encoding="utf-8"))
    text = "".join(line for cell in notebook["cells"] for line in cell["source"])
    return [part.split("</details>")[0] for part in text.split("<summary>Answer")[1:]]


def test_mann_under_each_reading():
    readings = transformers.mann_readings()
    assert readings["M"].tolist() == pytest.approx([6.5415, 2.0767, 2.0028], abs=5e-5)
    assert (readings["p-value"] < 0.05).tolist() == [True, False, False]


def test_only_87_units_give_the_printed_z_column():
    z = transformers.printed("table-1")["z"].to_numpy()
    n = np.arange(13, 2000)[:, None]
    error = np.abs(np.log(-np.log(1 - (np.arange(12) + 0.5) / (n + 0.25))) - z).max(axis=1)
    assert n[error < 1e-3].tolist() == [[87]]


@pytest.mark.parametrize(
    "censored, expected",
    [
        (False, (59.9667, 16.3536, 0.74167, -267.5055)),
        (True, (27.3011, 4.7447, 0.45617, -540.9246)),
    ],
)
def test_maximum_likelihood(censored, expected):
    fit = lifedata.fit_life_stress(transformers.life_test(censored))
    found = fit.intercept, -fit.slope, fit.shape, fit.log_likelihood
    assert found == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    "censored, means, errors, interval",
    [
        (False, [60.3, 16.45, 0.013, 0.035, 0.713], [0.6, 0.2, 0.002, 0.004, 0.007], [12.9, 20.2]),
        (True, [25.6, 4.1, 0.014, 0.040, 0.434], [0.9, 0.3, 0.002, 0.004, 0.006], [-1.8, 9.4]),
    ],
)
def test_the_posterior_converges_to_the_separate_samplers(censored, means, errors, interval):
    posterior = transformers.posterior(censored)
    table = transformers.estimates(posterior)
    assert posterior.problems == () and table["r_hat"].max() <= 1.01
    assert (abs(table["mean"] - means) <= errors).all(), table
    beta1 = -posterior.draws("slope")
    assert np.quantile(beta1, [0.025, 0.975]) == pytest.approx(interval, abs=0.7)
    lower, upper = table.loc["beta1", ["lower", "upper"]]
    assert np.mean((lower <= beta1) & (beta1 <= upper)) == pytest.approx(0.95, abs=0.002)
    assert (posterior.threshold(32) <= 0.04 * (1 + 1e-12)).all()


def test_the_ledger_shares_the_notebooks_posterior():
    as_in_notebook = transformers.posterior(True, 100.0, 1.0, 1.0, 1.0, draws=500, seed=0)
    assert as_in_notebook is transformers.posterior()


def test_verdicts_are_the_recorded_ones(ledger):
    assert changed_verdicts(ledger).empty


def test_verdicts_have_their_reasons(ledger):
    def quantities(item, verdict):
        return ledger.query("item == @item and verdict == @verdict")["quantity"].tolist()

    assert quantities("Table 1", "differs") == ["gap in Z, row 6"]
    # Only what depends on neither n nor the last time can match.
    assert all("ln t" in quantity for quantity in quantities("Table 1", "matches"))
    assert quantities("Mann's test", "explained") == ["lower sum", "upper sum", "M"]
    assert quantities("Table 2", "differs")[:3] == [f"failures at {v}" for v in (34, 36, 38)]
    assert [q[:6] for q in quantities("Table 4", "explained")] == ["1 year"] * 40


def test_computed_values_of_the_ledger(ledger):
    computed = ledger.set_index("quantity")["computed"]
    assert computed["Z, row 12"] == pytest.approx(stats.gumbel_l.ppf(11.5 / 650.25))
    assert computed["critical value"] == pytest.approx(stats.f.ppf(0.95, 11, 12))
    assert computed["M"] == pytest.approx(6.5415, abs=5e-5)
    assert computed["units at all levels"] == 1720
    assert computed["beta1, MLE"] == pytest.approx(4.7447, abs=5e-5)
    assert computed["P, posterior mean"] == pytest.approx(0.434, abs=0.006)


def test_no_sampled_verdict_is_near_enough_to_flip(ledger):
    posterior = transformers.posterior()
    for name, symbol in transformers.SYMBOLS.items():
        rows = ledger[ledger["quantity"].str.startswith(f"{symbol}, ")].dropna(subset="computed")
        # The Monte Carlo error is about a tenth of the posterior's spread, or less.
        assert (abs(rows["computed"] - rows["published"]) > 2 * posterior.draws(name).std()).all()


def scipy_fit(time, failed, x):
    """The Weibull line by SciPy's general search: a function for the scale, and the results."""

    def loss(p):
        life = stats.weibull_min(np.exp(p[2]), scale=np.exp(p[0] + p[1] * (x - x.mean())))
        return -np.where(failed, life.logpdf(time), life.logsf(time)).sum()

    best = optimize.minimize(loss, [2.5, -2 / x.std(), 0], method="BFGS")
    centre, slope, log_shape = best.x
    return (lambda at: np.exp(centre + slope * (at - x.mean()))), slope, np.exp(log_shape), best.fun


def test_answers_to_the_exercises(answers):
    data = transformers.life_test(False)
    t, v = data.time, data.stress
    assert f"{7.7 / 650.4:.1%}" in answers[0] and f"{7.7 / 8.4:.1%}" in answers[0]

    power, slope, shape, loss = scipy_fit(t, True, np.log(v))
    assert f"is {1.5**-slope:.0f} hours" in answers[1]
    factor = lifedata.acceleration_factor(lifedata.fit_life_stress(data), 30, 20).iloc[0]
    assert f"from {factor['lower']:.0f} to {factor['upper']:.0f}" in answers[1]

    def profile(p, times):  # at a given shape, a complete sample's scale has a closed form
        return stats.weibull_min.logpdf(times, p, scale=np.mean(times**p) ** (1 / p)).sum()

    def best(groups):
        return -optimize.minimize_scalar(
            lambda p: -sum(profile(p, times) for times in groups), bounds=(0.1, 5)
        ).fun

    groups = [t[v == level] for level in data.levels]
    statistic = 2 * (sum(best([times]) for times in groups) - best(groups))
    assert lifedata.common_shape_test(data).statistic == pytest.approx(statistic, abs=1e-5)
    assert f"is {statistic:.1f} on 6" in answers[2]
    assert f"p-value of {stats.chi2.sf(statistic, 6):.2f}" in answers[2]

    linear, _, other_shape, other_loss = scipy_fit(t, True, v)
    assert f"{6 + 2 * other_loss:.1f} against {6 + 2 * loss:.1f}" in answers[3]
    b10 = stats.weibull_min.ppf(0.1, [other_shape, shape], scale=[linear(20), power(np.log(20))])
    assert f"{b10[0] / 60:.1f} hours against {b10[1] / 60:.1f}" in answers[3]

    early = t < 1000
    assert f"is {-scipy_fit(np.minimum(t, 1000), early, np.log(v))[1]:.1f}," in answers[4]
    assert f"falls to {-scipy_fit(t[early], True, np.log(v[early]))[1]:.1f}" in answers[4]

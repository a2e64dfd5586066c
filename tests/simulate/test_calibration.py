from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize, stats

import pylimmatrend as lt

SETTING = lt.simulate.Setting("own", rows=1000, prior=lt.simulate.InvChi2(4))
CONTRAST = {"effect": ("group", "treated", "control")}


def linear_fit(setting=SETTING):
    matrix, samples, _ = lt.simulate.draw(setting)
    return lt.contrasts_fit(lt.lm_fit(matrix, "~ group", samples=samples), CONTRAST)


def calibrate(fit, methods=("limma_trend", "oracle"), **options):
    return lt.calibrate(fit, methods, **{"replicates": 3, "draws": 4, "workers": 1, **options})


def test_the_default_table():
    table = lt.calibrate(linear_fit(), replicates=3, draws=4, workers=1)
    power = table.pivot(index="log_fc", columns="method", values="power")
    assert list(power.index) == [0, 0.5, 1, 2]
    assert power.loc[0].isna().all()
    assert (power.loc[2] > power.loc[1]).all()
    assert (power.loc[2, ["reg_invchi2", "smooth_npmle"]] > power.loc[2, "t_test"]).all()


def test_the_oracle_has_the_nominal_chance_of_a_false_discovery():
    fit = linear_fit(replace(SETTING, missing=0.25))
    row = calibrate(fit, "oracle", log_fc=(), replicates=400, draws=10).iloc[0]
    assert abs(row["any_false"] - 0.05) < 3 * row["any_false_se"] < 0.015


def test_power_is_that_of_a_z_test_when_the_variance_is_known():
    flat = replace(SETTING, rows=5000, prior=lt.simulate.PointMasses(), trend="flat")
    result = lt.ebayes(linear_fit(flat), "map")
    row = calibrate(result, "oracle", log_fc=3, effect_share=0.2, draws=20).iloc[-1]
    sd = np.sqrt(result.prior.given(result.variances).scales * 2 / 3)

    def power(level):
        return stats.foldnorm.sf(stats.norm.isf(level / 2), 3 / sd).mean()

    level = optimize.brentq(lambda t: t - 0.05 * (0.8 * t + 0.2 * power(t)), 1e-4, 0.05)
    assert_allclose([row["power"], row["fdr"]], [power(level), 0.04], atol=0.01)


def test_it_shows_limma_trend_failing_on_outlying_variances():
    outliers = lt.simulate.InvChi2(10, outliers=0.02)
    fit = linear_fit(replace(SETTING, rows=10_000, groups=(2, 2), prior=outliers))
    table = calibrate(fit, log_fc=(), replicates=8, draws=25).set_index("method")
    assert table["any_false"]["reg_invchi2"] > 0.15 > table["any_false"]["oracle"]


def test_a_cell_ignores_the_workers_and_what_else_is_run():
    matrix, samples, _ = lt.simulate.draw(SETTING)
    fit = lt.lm_fit(matrix, "~ group + dose", samples=samples.assign(dose=[0, 1, 5, 0, 2, 4]))
    whole = calibrate(fit, workers=2)
    assert list(whole["contrast"].unique()) == ["grouptreated", "dose"]
    one = calibrate(fit, "oracle", contrast="dose", log_fc=2)
    assert_frame_equal(one.tail(1), whole.tail(1).set_axis([1]), check_exact=True)


def test_a_result_brings_its_prior_and_covariate():
    fit, side = linear_fit(), lt.simulate.draw(SETTING).truth["mean"]
    result = lt.ebayes(fit, "limma_trend", covariate=side)
    assert_frame_equal(calibrate(result), calibrate(fit, prior=result.prior, covariate=side))
    assert not calibrate(result).equals(calibrate(fit, covariate=side))
    with pytest.warns(lt.PyLimmaTrendWarning, match="look safer"):
        calibrate(lt.ebayes(fit))


def test_rows_outside_the_model_are_left_out_with_a_notice():
    matrix, samples, _ = lt.simulate.draw(SETTING)
    matrix.iloc[0], matrix.iloc[1] = 7.0, np.nan
    with pytest.warns(lt.Notice, match="leaves out 2 rows"):
        table = calibrate(lt.lm_fit(matrix, "~ group", samples=samples))
    assert table["fdr"].notna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "manorm2"}, "simulate.run"),
        ({"methods": "joint_npmle", "covariate": np.arange(1000)}, "no other covariate"),
        ({"log_fc": -1}, "log_fc must"),
        ({"log_fc": "big"}, "log_fc must"),
        ({"effect_share": 0}, "effect_share must"),
        ({"contrast": "efect"}, "closest: 'effect'"),
        ({"prior": "smooth_npmle"}, "cannot be drawn"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lt.InputError, match=message):
        calibrate(linear_fit(), **options)


def test_a_t_test_has_no_prior_to_draw_from():
    with pytest.raises(lt.InputError, match="cannot be drawn"):
        calibrate(lt.ebayes(linear_fit(), "t_test"))

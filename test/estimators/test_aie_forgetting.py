"""Variable-rate forgetting with exponential resetting."""

import numpy as np
import pytest
from scipy import stats
from support.method_runs import TAME, differentiate, noise, two_tones
from support.paper_transcription import TWO_TONES

from numdiff_ros.estimators.aie import forgetting
from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.estimators.aie.algorithm import Algorithm


def test_resetting_mixes_the_information_with_the_regularisation():
    factors = noise(1, 3, 4, 4)
    information = factors @ factors.swapaxes(1, 2) + np.eye(4)
    covariance, forgetting_factor = np.linalg.inv(information), np.array([0.8, 1.0, 0.0])
    forgetting.reset_towards(covariance, np.array([0.5, 0.5, 2.0]), forgetting_factor)
    expected = [0.8 * information[0] + 0.1 * np.eye(4), information[1], 2 * np.eye(4)]
    np.testing.assert_allclose(np.linalg.inv(covariance), expected, atol=1e-9)


def test_only_a_significant_rise_of_the_errors_is_forgotten():
    critical = stats.f.ppf(0.99, 20, 80)
    recent = np.array([1.0, 0.0, 2.0, 9.0, 9.0])
    squared = np.where(np.arange(80) < 20, recent[:, None], 1.0)
    forgetting_factor = forgetting.variable_forgetting_factor(squared, np.array([80, 80, 80, 80, 79]))
    assert forgetting_factor == pytest.approx([1, 1, 1, 1 / (1 + (np.sqrt(3) - np.sqrt(critical)) / 2), 1], rel=1e-4)
    assert forgetting.variable_forgetting_factor(np.zeros((1, 80)), np.array([500])) == 1


@pytest.mark.parametrize("variant", ["aie_nse", "aie_sse", "aie_ase"])
def test_each_variant_reopens_its_learning_after_a_jump_of_the_noise_and_no_further_than_its_start(variant):
    samples = two_tones(500)[1][:, None] + noise(0.01, 500, 3) * np.where(np.arange(500) < 400, 1, 10)[:, None]
    tuning = Tuning(**TWO_TONES[1] | {"v2": 1e-4})
    sizes = []
    for forgets in (False, True):
        algorithm = Algorithm(variant, 1, tuning, forgets)
        state, spectra = algorithm.blank(3), []
        for sample in samples:
            algorithm.step(state, np.ones(3), sample)
            spectra.append(np.linalg.eigvalsh(state.coefficient_covariance))
        assert 0 < np.min(spectra) < np.max(spectra) < (1 + 1e-9) / tuning.r_theta
        sizes.append(np.array(spectra)[425, :, 0] / spectra[399][:, 0])
    assert sizes[0].max() <= 1 < sizes[1].min()  # without forgetting, P can only shrink


@pytest.mark.parametrize("given", [{}, TAME, TAME | {"guard": False}])
def test_setting_changes_nothing_until_the_errors_rise(given):
    times = np.arange(200) / 20
    samples = -4 * np.maximum(times - 7, 0) ** 2 + noise(0.05, 200)
    plain, forgetful = (
        differentiate("aie_nse", times, samples, aie=given | {"forgetting": forgets}) for forgets in (False, True)
    )
    np.testing.assert_array_equal(plain.mean[:80], forgetful.mean[:80])
    assert np.abs(plain.velocity - forgetful.velocity)[140:].max() > 0.01

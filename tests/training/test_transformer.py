import mne
import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from eegwatch import EegwatchError, FeatureTransformer, features
from tests.training.made_up import RATE_HZ, rhythm, write_pipeline

LABELS = ["Fp1", "F7", "T3", "ECG"]
Y = np.arange(8) % 2
EPOCHS_UV = np.array([rhythm(2 if y else 10, seed, columns=4).T for seed, y in enumerate(Y)])


def test_an_array_of_epochs_gives_the_librarys_values_by_name():
    x = rhythm(5, 0, seconds=2, columns=2, rate_hz=512).T
    transformer = FeatureTransformer("cross-recurrence")
    row = dict(zip(transformer.fit([x]).get_feature_names_out(), transformer.transform([x])[0], strict=True))
    a, b = x - x.mean(axis=1, keepdims=True)
    assert row["cross_raw_determinism"] == pytest.approx(features.cross_rqa(a, b).determinism)
    second_modes = (features.emd(channel)[1] for channel in x)
    assert row["joint_imf2_trapping_time"] == pytest.approx(features.joint_rqa(*second_modes).trapping_time)


def test_mne_epochs_equal_arrays_and_cross_validate(tmp_path):
    path = write_pipeline(tmp_path)
    info = mne.create_info(LABELS, RATE_HZ, ["eeg", "eeg", "eeg", "ecg"])
    epochs = mne.EpochsArray(EPOCHS_UV * 1e-6, info, verbose=False)
    from_mne = FeatureTransformer(path).fit(epochs)
    assert list(from_mne.get_feature_names_out()[3:5]) == ["Fp1-F7:wavelet_beta", "F7-T7:wavelet_delta"]
    from_array = FeatureTransformer(path, RATE_HZ, LABELS).fit_transform(EPOCHS_UV)
    assert from_mne.transform(epochs) == pytest.approx(from_array)
    assert (
        cross_val_score(make_pipeline(FeatureTransformer("wavelet-bands"), SVC()), epochs, Y, cv=2).mean()
        == 1
    )
    epochs.info["bads"] = ["T3"]
    assert (
        np.isnan(from_mne.transform(epochs)[0]) == ["T7" in n for n in from_mne.get_feature_names_out()]
    ).all()


def test_another_rate_is_resampled_and_a_dead_epoch_is_nan():
    x = np.array([rhythm(10, 0, seconds=12, rate_hz=200)[:, 0], np.zeros(2400)])
    delta, _, alpha, _ = FeatureTransformer("wavelet-bands", rate_hz=200).fit_transform(x).T
    assert alpha[0] > 0.7 > 0.1 > delta[0]
    assert np.isnan(alpha[1])


@pytest.mark.parametrize("wrong", [EPOCHS_UV[0, 0], EPOCHS_UV.transpose(0, 2, 1), EPOCHS_UV[:, :2], [["a"]]])
def test_epochs_of_another_shape_are_refused(wrong):
    with pytest.raises(EegwatchError):
        FeatureTransformer("wavelet-bands", RATE_HZ).fit(EPOCHS_UV).transform(wrong)

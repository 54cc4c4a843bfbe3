"""What every public estimator must do. New ones are found through `sklearn_af.__all__`."""

import inspect
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.utils import estimator_checks

import sklearn_af
from sklearn_af import AFDetector, Preprocessor, Recording, RecordingError, WelchFF, write_record
from sklearn_af.base import RecordingTransformer
from sklearn_af.datasets import make_af_ecg

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")

PUBLIC = [getattr(sklearn_af, name) for name in sklearn_af.__all__]
ESTIMATORS = [each for each in PUBLIC if inspect.isclass(each) and issubclass(each, BaseEstimator)]
DATA_FREE_CHECKS = [
    "check_estimator_cloneable",
    "check_estimator_repr",
    "check_estimator_tags_renamed",
    "check_valid_tag_types",
    "check_no_attributes_set_in_init",
    "check_do_not_raise_errors_in_init_or_set_params",
    "check_mixin_order",
    "check_parameters_default_constructible",
    "check_get_params_invariance",
    "check_set_params",
    "check_estimators_unfitted",
]
Y = np.array(["b", "a", "b", "a"])


@pytest.fixture(scope="module")
def X():
    """Four recordings that differ in length, rate and lead count."""
    sizes = [(10, 250, 3), (11, 128, 2), (10, 360.5, 2), (12, 200, 3)]
    return [
        make_af_ecg(*size, ectopic_fraction=0.2, random_state=seed)[0]
        for seed, size in enumerate(sizes)
    ]


@pytest.fixture(scope="module", params=ESTIMATORS, ids=lambda kind: kind.__name__)
def estimator(request):
    return request.param()


@pytest.fixture(scope="module")
def fitted(estimator, X):
    return clone(estimator).fit(X, Y)


@pytest.fixture(scope="module")
def expected(fitted, X):
    return fitted.transform(X)


def assert_same(found, expected):
    if isinstance(found, pd.DataFrame):
        found = found.to_numpy()
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        if isinstance(other, Recording):
            assert (one.fs, one.leads) == (other.fs, other.leads)
            np.testing.assert_allclose(one.signal, other.signal, atol=1e-7)
            assert (one.beats is None) == (other.beats is None)
            if other.beats is not None:
                pd.testing.assert_frame_equal(one.beats, other.beats)
        else:
            np.testing.assert_allclose(np.asarray(one, float), other, rtol=1e-6)


def output_size(estimator, X, y=None):
    rows = estimator.transform(X)
    return sum(np.nansum(np.abs(getattr(row, "signal", row))) for row in rows)


def test_the_contracts_estimators_are_all_found():
    assert {kind.__name__ for kind in ESTIMATORS} >= {
        *("Preprocessor", "BeatDetector", "EctopicPCACanceller", "ABSCanceller"),
        *("AdaptiveCanceller", "WienerCanceller", "HOSBSSExtractor", "SOBI", "AMUSE"),
        *("WelchFF", "LombFF", "ISSAFF", "AtrialFeatures", "SOBIPeriodicityClassifier"),
    }


@pytest.mark.parametrize("check", DATA_FREE_CHECKS)
def test_scikit_learn_check(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


def test_every_parameter_is_documented_and_checked(estimator, X):
    shared = {"fs": None, "n_jobs": None, "progress": False, "on_error": "raise"}
    assert shared.items() <= estimator.get_params().items()
    for name in estimator.get_params():
        assert f"\n{name} : " in inspect.getdoc(estimator)
        with pytest.raises(ValueError, match=f"{name}|seed"):
            clone(estimator).set_params(**{name: object()}).fit(X, Y)


def test_fit_keeps_the_parameters(estimator, fitted):
    assert fitted.get_params() == estimator.get_params()


def test_output_has_one_row_per_recording(fitted, expected, X):
    if isinstance(fitted, RecordingTransformer):
        for found, given in zip(expected, X, strict=True):
            assert (found.fs, found.n_times, found.name) == (given.fs, given.n_times, given.name)
            assert np.isfinite(found.signal).all()
    else:
        assert expected.shape == (len(X), len(fitted.get_feature_names_out()))


def test_pickle_repeats_the_result_and_leaves_the_input_alone(fitted, expected, X):
    inputs = sklearn_af.BeatDetector().transform(X[1:2]) + X[1:2]
    before = joblib.hash(inputs)
    found = pickle.loads(pickle.dumps(fitted)).transform(inputs)
    assert_same(pickle.loads(pickle.dumps(found))[1:], expected[1:2])
    assert joblib.hash(inputs) == before


def test_order_and_batch_do_not_matter(fitted, expected, X):
    assert_same(fitted.transform([X[2], X[1]]), [expected[2], expected[1]])
    assert_same(fitted.transform(X[1]), expected[1:2])


def test_arrays_need_fs_and_stay_untouched(fitted, X):
    array = X[1].signal[None].copy()
    with pytest.raises(ValueError, match="fs"):
        fitted.transform(array)
    found = pickle.loads(pickle.dumps(fitted)).set_params(fs=X[1].fs).transform(array)
    assert_same(found, fitted.transform([Recording(X[1].signal, X[1].fs)]))
    np.testing.assert_array_equal(array[0], X[1].signal)
    assert array.flags.writeable


def test_paths_are_read(fitted, X, tmp_path):
    write_record(X[1], tmp_path / "one")
    read = sklearn_af.read_record(tmp_path / "one")
    assert_same(fitted.transform([str(tmp_path / "one")]), fitted.transform([read]))


@pytest.mark.parametrize(
    "signal",
    [np.zeros((2, 2500)), np.full((2, 2500), np.nan), np.arange(10.0).reshape(2, 5) ** 2],
    ids=["flat", "missing", "short"],
)
def test_useless_recordings_give_a_named_error_or_no_number(fitted, signal):
    try:
        [found] = fitted.transform([Recording(signal, 250, name="useless")])
    except RecordingError as error:
        outcome = "'useless'" in str(error)
    else:
        if isinstance(fitted, AFDetector):
            outcome = list(found.episodes["rhythm"]) == ["noise"]
        else:
            values = getattr(found, "signal", found)[0]
            outcome = isinstance(fitted, Preprocessor) or np.isnan(values).all()
    assert outcome


def test_pipeline_with_memory(estimator, expected, X, tmp_path):
    chain = Pipeline([("step", clone(estimator)), ("end", "passthrough")], memory=str(tmp_path))
    for _ in range(2):
        assert_same(chain.fit_transform(X[:2], Y[:2]), expected[:2])
    assert len(list(tmp_path.rglob("output.pkl"))) == 1


def test_pandas_output_keeps_the_index_in_a_union(estimator, expected, X):
    series = pd.Series(X[:2], index=["p", "q"], dtype=object)
    steps = [clone(estimator)] + [WelchFF()] * isinstance(estimator, RecordingTransformer)
    union = FeatureUnion([("it", make_pipeline(*steps)), ("other", WelchFF())])
    table = union.set_output(transform="pandas").fit_transform(series, Y[:2])
    assert list(table.index) == ["p", "q"]
    assert list(table.columns) == list(union.get_feature_names_out())
    own = WelchFF().transform(expected[:2]) if len(steps) == 2 else expected[:2]
    assert_same(table.iloc[:, :-1], own)


def test_global_pandas_output_in_a_column_transformer(estimator, X):
    frame = pd.DataFrame({"ecg": X[:2], "age": [60, 70]}, index=[7, 3])
    steps = [clone(estimator)] + [WelchFF()] * isinstance(estimator, RecordingTransformer)
    columns = ColumnTransformer([("ecg", make_pipeline(*steps), ["ecg"])], remainder="passthrough")
    with config_context(transform_output="pandas"):
        table = columns.fit_transform(frame, Y[:2])
    assert table["remainder__age"].to_dict() == {7: 60, 3: 70}


def test_workers_give_the_serial_result(estimator, fitted, expected, X):
    assert_same(clone(estimator).set_params(n_jobs=2).fit_transform(X, Y), expected)
    search = GridSearchCV(
        make_pipeline(clone(estimator)),
        {f"{type(estimator).__name__.lower()}__fs": [None]},
        scoring=lambda chain, X, y: output_size(chain, X),
        cv=[([0, 1], [2]), ([2, 3], [1])],
        n_jobs=2,
        refit=False,
        error_score="raise",
    )
    serial = [output_size(fitted, [X[index]]) for index in (2, 1)]
    assert search.fit(X, Y).best_score_ == pytest.approx(np.mean(serial))


def test_fit_transform_takes_a_generator(estimator, expected, X):
    assert_same(clone(estimator).fit_transform((each for each in X[:2]), Y[:2]), expected[:2])


def test_a_recording_that_fails_keeps_its_place(fitted, expected, X, tmp_path):
    lenient = pickle.loads(pickle.dumps(fitted)).set_params(on_error="warn")
    with pytest.warns(sklearn_af.RecordingWarning, match="'absent'.*failed"):
        found = lenient.transform([tmp_path / "absent.hea", X[1]])
    assert_same(found[1:], expected[1:2])
    assert np.isnan(getattr(found[0], "signal", found[0])).all()


def test_a_pickle_of_another_version_warns_once_and_works(fitted, expected, X):
    stored = pickle.dumps(fitted).replace(sklearn_af.__version__.encode(), b"9.8.7")
    with pytest.warns(InconsistentVersionWarning, match="sklearn_af 9.8.7") as caught:
        found = pickle.loads(stored).transform(X[1:2])
    assert [each.category for each in caught].count(caught[0].category) == 1
    assert_same(found, expected[1:2])

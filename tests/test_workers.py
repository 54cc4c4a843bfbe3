"""A batch behaves the same in workers as in the caller's own process."""

import multiprocessing
import os
import traceback

import joblib
import numpy as np
import pytest
from distributed import Client
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import ThreadpoolController

from sklearn_af import Recording, RecordingError, RecordingWarning, write_record
from sklearn_af._core import run_batch
from sklearn_af.base import TableTransformer, warn

FOLDS = [([0], [1]), ([1], [0])]


class Level(TableTransformer):
    """Returns the first sample. It warns of one above 10, and then refuses one above 100."""

    _columns = ("level",)

    def __init__(self, fs=None, n_jobs=None, progress=False):
        self.fs, self.n_jobs, self.progress = fs, n_jobs, progress

    def _transform_one(self, recording):
        level = recording.signal[0, 0]
        if level > 10:
            warn(f"its level is {level:g}, which is {'odd' if level % 2 else 'high'}.")
        if level > 100:
            raise (RecordingError if level < 1000 else KeyError)("that is too much.")
        return [level]

    def score(self, X, y=None):
        return self.transform(X)[0, 0]


def at_levels(*levels):
    return [Recording(np.full(100, level), 100, name=f"r{level}") for level in levels]


@pytest.fixture
def folders(tmp_path):
    """Two folders whose records have the same names, at the levels 1 and 2."""
    for level, recording in zip((1, 2), at_levels(1, 2), strict=True):
        for name in "ab":
            write_record(recording, tmp_path / f"site{level}" / name)
    return {level: tmp_path / f"site{level}" for level in (1, 2)}


def assert_relative_paths_follow_the_user(folders, monkeypatch):
    for level, folder in folders.items():
        monkeypatch.chdir(folder)
        np.testing.assert_allclose(Level(n_jobs=2).transform(["a", "b"]), level)
        searched = cross_val_score(Level(), ["a", "b"], cv=FOLDS, n_jobs=2, error_score="raise")
        np.testing.assert_allclose(searched, level)


def test_relative_paths_follow_a_change_of_folder(folders, monkeypatch):
    assert_relative_paths_follow_the_user(folders, monkeypatch)


def test_relative_paths_follow_a_change_of_folder_on_a_local_dask_cluster(folders, monkeypatch):
    cluster = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with Client(dashboard_address=None, **cluster), joblib.parallel_config(backend="dask"):
        assert_relative_paths_follow_the_user(folders, monkeypatch)


def test_a_users_task_that_changes_its_folder_is_obeyed(folders, monkeypatch):
    def task(folder):
        os.chdir(folder)
        try:
            return cross_val_score(Level(), ["a", "b"], cv=FOLDS).mean()
        finally:
            os.chdir(folder.anchor)

    monkeypatch.chdir(folders[1])
    levels = joblib.Parallel(n_jobs=2)(joblib.delayed(task)(each) for each in folders.values())
    np.testing.assert_allclose(levels, [1, 2])


def test_threads_leave_blas_as_it_was():
    blas = ThreadpoolController().select(user_api="blas")
    X = at_levels(*range(8))
    with blas.limit(limits=2), joblib.parallel_config(backend="threading"):
        before = blas.info()
        Level(n_jobs=3).transform(X)
        cross_val_score(Level(), X, cv=8, n_jobs=3)
        assert blas.info() == before


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_warnings_outlive_an_error_and_point_at_the_caller(n_jobs):
    chain = make_pipeline(Level(n_jobs=n_jobs))
    with pytest.warns(RecordingWarning) as caught, pytest.raises(RecordingError, match="'r200'"):
        chain.fit_transform(at_levels(20, 200, 1, 2, 3, 4, 5))
    assert [str(each.message).split(":")[0] for each in caught] == [
        "Recording 'r20'",
        "Recording 'r200'",
    ]
    assert {each.filename for each in caught} == {__file__}


def test_an_error_ends_the_batch_early_and_spares_the_workers():
    def worker_ids():
        return {child.pid for child in multiprocessing.active_children()}

    Level(n_jobs=2).transform(at_levels(1, 2))
    before = worker_ids()
    items = iter(range(100_000))
    with pytest.raises(ZeroDivisionError):
        run_batch(lambda item, _: 1 / item, items, 100_000, n_jobs=2, progress=None)
    assert next(items, None) is not None
    assert before
    assert before <= worker_ids()


def test_an_unexpected_error_brings_its_traceback_from_the_worker():
    with pytest.warns(RecordingWarning), pytest.raises(KeyError) as raised:
        Level(n_jobs=2).transform(at_levels(1, 2000))
    assert "in _transform_one" in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_many_like_warnings_become_one_that_names_the_recordings(n_jobs):
    with pytest.warns(RecordingWarning) as caught:
        Level(n_jobs=n_jobs).transform(at_levels(20, 1, 22, 24, 25))
    [summary] = (each.message for each in caught)
    assert str(summary).splitlines()[1:] == [
        "'r20', 'r22', 'r24' (figures of the first): its level is 20, which is high.",
        "'r25': its level is 25, which is odd.",
    ]
    assert str(summary.parts[1]) == "Recording 'r22': its level is 22, which is high."


@pytest.mark.parametrize("backend", ["sequential", "loky"])
def test_a_bar_shows_only_when_asked(backend, capsys):
    with joblib.parallel_config(backend=backend):
        Level(n_jobs=2).transform(at_levels(1, 2, 3))
        assert capsys.readouterr().err == ""
        Level(n_jobs=2, progress=True).transform(at_levels(1, 2, 3))
    assert "Level:   0%" in capsys.readouterr().err

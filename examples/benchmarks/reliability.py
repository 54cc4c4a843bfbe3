"""ff_reliable against the cardiologists' rhythms, and flutter against AF by AtrialFeatures."""

import warnings

import numpy as np
import pandas as pd
from _common import data_folder, print_table
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_af import AtrialFeatures, Recording, RecordingWarning, WelchFF, make_atrial_pipeline
from sklearn_af.datasets import fetch_mitdb

RHYTHMS = {"AFIB": "AF", "AFL": "flutter", "N": "sinus", "SBR": "sinus", "P": "paced"}


def records(atrial, rhythms):
    reasons = pd.Series([WelchFF().assess(each).ff_reason for each in atrial])
    rows = []
    for rhythm, target in (("AF", "at least 80%"), ("SR", "at most 5%"), ("AFL", "")):
        counts = reasons[rhythms == rhythm].value_counts()
        others = counts.drop("ok", errors="ignore")
        rows.append(
            {
                "rhythm": rhythm,
                "records": counts.sum(),
                "reliable": f"{counts.get('ok', 0) / counts.sum():.1%}",
                "target": target,
                "reasons of the rest": ", ".join(f"{why} ({n})" for why, n in others.items()),
            }
        )
    print_table(rows, "`ff_reliable` of `WelchFF` after the default pipeline, on `chapman`.")


def windows():
    data_folder("mitdb")
    mitdb, trends = fetch_mitdb(download_if_missing=False), []
    for record, episodes in zip(mitdb.data, mitdb.rhythms, strict=True):
        [atrial] = make_atrial_pipeline().transform(Recording(record.signal, record.fs))
        trend = WelchFF().trend(atrial)
        first, last = (episodes["stop_s"].searchsorted(trend["time_s"] + s) for s in (-5, 5))
        rhythm = episodes["rhythm"].iloc[first].map(RHYTHMS).fillna("other").to_numpy()
        trends.append(trend.assign(rhythm=rhythm, record=record.name)[first == last])
    rows = []
    for rhythm, trend in pd.concat(trends).groupby("rhythm"):
        counts = trend["record"][trend["ff_reliable"]].value_counts()
        rows.append(
            {
                "rhythm": rhythm,
                "windows": len(trend),
                "reliable": f"{trend['ff_reliable'].mean():.1%}",
                "in records": ", ".join(f"{name} ({n})" for name, n in counts.items()),
            }
        )
    print_table(
        rows,
        f"`ff_reliable` per 10 s window of {len(trends)} `mitdb` records, from the raw signal, for "
        "windows within one of the cardiologists' episodes. Record 217 alternates between pacing "
        "and AF, and its labels do not say what the atria do while it is paced.",
    )


def flutter(atrial, rhythms):
    chosen = np.flatnonzero(rhythms != "SR")
    table = AtrialFeatures().set_output(transform="pandas").transform([atrial[i] for i in chosen])
    y = rhythms[chosen] == "AFL"
    waves = list(table.loc[:, "ff_hz":"qrs_residue"].drop(columns="reliable_fraction"))
    subsets = {
        "all": list(table),
        "f-waves": waves,
        "rhythm": list(table.loc[:, "heart_rate_bpm":]),
    }
    folds, rows = RepeatedStratifiedKFold(n_repeats=3, random_state=0), []
    for name, columns in subsets.items():
        row = {"features": name}
        for model in (LogisticRegression(), RandomForestClassifier(random_state=0)):
            chain = make_pipeline(SimpleImputer(), StandardScaler(), model)
            scores = cross_val_score(chain, table[columns], y, cv=folds, scoring="roc_auc")
            row[type(model).__name__] = scores.mean()
        rows.append({**row, "target": "at least 0.80" if name == "all" else ""})
    print_table(
        rows,
        f"AUC of `AtrialFeatures` for {y.sum()} flutter against {(~y).sum()} AF records of "
        "`chapman`, after the default pipeline; three repeats of five folds, untuned classifiers.",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RecordingWarning)
    folder = data_folder("chapman")
    labels = pd.read_csv(folder / "labels.csv")
    chapman = make_atrial_pipeline().transform([folder / name for name in labels["record"]])
    records(chapman, labels["rhythm"].to_numpy(object))
    windows()
    flutter(chapman, labels["rhythm"].to_numpy(object))

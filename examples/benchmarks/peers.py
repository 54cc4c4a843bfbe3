"""One table of our figures beside those of other open tools, on the same records."""

import warnings

import beats
import boundaries
import extraction
import p_waves
import sleepecg
from _common import data_folder, interval, mixtures, print_table

from sklearn_af import read_record


def row(measure, ours, **peers):
    others = "; ".join(f"{name} {figure}" for name, figure in peers.items())
    return {"measure": measure, "ours": ours, "peers": others}


def extraction_rows():
    for column, kind in enumerate(("holter", "resting")):
        cases = mixtures(kind)
        cases["prepared"] = extraction.prepare(list(cases["ecg"]))
        r, _ = extraction.scores("wiener", cases)
        best = max(figures[column] for figures in extraction.FECGSYN.values())
        yield row(f"r on {len(r)} {kind} mixtures", interval(r, digits=2), fecgsyn=f"{best:.2f}")


def detection_row():
    peers = {"SleepECG": sleepecg.detect_heartbeats, "NeuroKit2": beats.neurokit}
    headers = sorted(data_folder("mitdb").glob("*.hea"))
    paired = [beats.paired_beats(header.with_suffix(""), peers) for header in headers]

    def f1(name):
        return interval([beats.beat_counts(each[name]) for each in paired], beats.f1)

    figures = {name: f1(name) for name in peers}
    return row("F1 of the beats, first lead of `mitdb`", f1("first lead"), **figures)


def boundary_rows():
    records = [(read_record(path), boundaries.reference(path)) for path in p_waves.paths_of("ludb")]
    methods = (lambda recording: boundaries.ours(recording, "ii"), boundaries.peer)
    ours, theirs = (boundaries.error_cells(records, method) for method in methods)
    for title in ("QRS onset", "T end"):
        yield row(f"{title}, error in ms and share found", ours[title], NeuroKit2=theirs[title])


def p_wave_rows():
    paths = p_waves.paths_of("ludb", set_aside=True)
    methods = (lambda recording: p_waves.ours(recording, "ii"), p_waves.peer)
    ours, theirs = (p_waves.boundary_cells(paths, method) for method in methods)
    for title in ours:
        yield row(f"P wave {title}", ours[title], NeuroKit2=theirs[title])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_table(
        [*extraction_rows(), detection_row(), *boundary_rows(), *p_wave_rows()],
        "Waves are compared with the cardiologists' marks in lead II of `ludb`: P waves in the 33 "
        "records set aside, and the others in all 100. All other records were used in development. "
        "The figure of fecgsyn, an Octave toolbox, is that of its best method given the true "
        "beats; it came with the mixtures and is not rerun.",
    )

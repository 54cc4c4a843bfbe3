"""Which records are set aside. All models share this split, so none sees another's test records.

It is by patient wherever patients are known.
"""

from zlib import crc32

from sklearn_af.datasets._benchmark import _recipes

_NAMED = {
    "mitdb": "102 109 115 119 201 207 215 221",
    "afdb": "04015 04936 06995 08219",
    "afpdb": "p06 p12 p18 p24",
    "svdb": "802 808 821 827 843 849 855 861 867 873 879 885 891",
    "chapman": (
        "JS00001 JS00008 JS00029 JS00038 JS00048 JS00064 JS00068 JS00076 JS00080 JS00109 "
        "JS00137 JS00158 JS00172 JS00188 JS00190 JS00210 JS00243 JS00245 JS00260 JS00272 "
        "JS00277 JS00299 JS00319 JS00333 JS00335 JS00389 JS00393 JS00413 JS00455 JS00464 "
        "JS00466 JS00486 JS00518 JS00536 JS00556 JS00560 JS00580 JS00591 JS00600 JS00624 "
        "JS00641 JS00649 JS00665 JS00673 JS00709 JS00712 JS00723 JS00773 JS00775 JS00781 "
        "JS00785 JS00823 JS00845 JS00856 JS00867 JS00914 JS00918 JS00928 JS00944 JS00963 "
        "JS00973 JS00975 JS00989 JS00998 JS01004 JS01019 JS01025 JS01028 JS01043 "
    ),
}
_PTBXL_ONE_IN, _LUDB_ONE_IN, _CINC2017_ONE_IN = 7, 3, 10

_BENCHMARK_RECORDS = {
    record
    for recipes in _recipes.RECIPES.values()
    for recipe in recipes
    for record in (recipe.ventricles, recipe.f_waves)
}


def is_set_aside(database: str, record: str | int, patient_id: float | None = None) -> bool:
    """Tell whether a record is kept for the final scores.

    `record` is its name, or PTB-XL's `ecg_id`. Pass PTB-XL's `patient_id` for the records in AF,
    the only ones for which every copy of that set's table gives it.
    """
    if database == "ptbxl":
        is_known = patient_id is not None and patient_id == patient_id  # NaN differs from itself
        number = int(patient_id if is_known else record)
        # Nearly all numbers in our selection are odd, and their hashes are not.
        return crc32(str(number).encode()) % _PTBXL_ONE_IN == 1
    if database == "ludb":
        return int(record) % _LUDB_ONE_IN == 0
    if database == "cinc2017":
        return int(str(record).removeprefix("A")) % _CINC2017_ONE_IN == 1
    if database == "iafdb":
        return True
    # A continuation in afpdb, such as p06c, belongs to its patient.
    return str(record).removesuffix("c") in _NAMED.get(database, "").split()


def is_in_open_benchmark(database: str, record: str) -> bool:
    """Tell whether the open benchmark takes ventricles or f-waves from a record."""
    return f"{database}/{str(record).removesuffix('c')}" in _BENCHMARK_RECORDS

"""The records that the project uses, and their patients' training, validation and test split."""

import hashlib

VERSIONS = {
    "challenge-2017": "1.0.0",
    "ecg-arrhythmia": "1.0.0",
    "mitdb": "1.0.0",
    "nstdb": "1.0.0",
    "ptb-xl": "1.0.1",
    "ptbdb": "1.0.0",
    "qtdb": "1.0.0",
    "svdb": "1.0.0",
    "vfdb": "1.0.0",
}

_QTDB = """
100 102 103 104 114 116 117 123 14046 14157 14172 15814 16265 16272 16273 16420 16483 16539
16773 16786 16795 17152 17453 213 221 223 230 231 232 233 30 301 302 306 307 308 31 310 32 33
34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 803 808 811 820 821 840 847 853 871
872 873 883 891 e0104 e0106 e0107 e0110 e0111 e0112 e0114 e0116 e0121 e0122 e0124 e0126 e0129
e0133 e0136 e0166 e0170 e0203 e0210 e0211 e0303 e0405 e0406 e0409 e0411 e0509 e0603 e0604
e0606 e0607 e0609 e0612 e0704
"""

_MITDB = """
100 101 102 103 104 105 106 107 108 109 111 112 113 114 115 116 117 118 119 121 122 123 124 200
201 202 203 205 207 208 209 210 212 213 214 215 217 219 220 221 222 223 228 230 231 232 233 234
"""

_PTBDB = """
001/s0014lre 002/s0015lre 003/s0017lre 005/s0031lre 006/s0022lre 008/s0068lre 012/s0043lre
049/s0173lre 071/s0236lre 082/s0267lre 096/s0379lre 104/s0306lre 105/s0303lre 116/s0302lre
117/s0291lre 121/s0311lre 122/s0312lre 150/s0287lre 155/s0301lre 156/s0299lre 165/s0322lre
166/s0275lre 169/s0328lre 170/s0274lre 172/s0304lre 173/s0305lre 174/s0300lre 180/s0490_re
182/s0308lre 184/s0363lre 185/s0336lre 191/s0340lre 198/s0402lre 210/s0432_re 214/s0436_re
234/s0460_re 235/s0461_re 237/s0465_re 238/s0466_re 239/s0467_re 240/s0468_re 252/s0487_re
255/s0491_re 260/s0496_re 294/s0559_re
"""

# vfdb has few episodes of each rhythm, so its split is fixed to give every part some of each.
# It does not identify patients, so records with similar ECGs are kept together. Those that resemble
# a held-out QT record are kept out of training: 418 and 419 (sel38), and 423 (sel32).
_VFDB = {
    "train": "420 425 426 427 428 429 430 605 607 610 611 615".split(),
    "validation": "418 419 424 602 612".split(),
    "test": "421 422 423 609 614".split(),
}

# The first 900 records of ecg-arrhythmia are numbered from 1 to 947, without these numbers.
_ARRHYTHMIA_GAPS = """
3 28 35 98 135 136 149 214 246 275 416 418 419 443 460 489 505 539 542 551 555 584 593 604 622
632 650 658 676 678 710 715 730 733 789 802 826 836 855 862 869 874 889 892 908 920 923
""".split()

RECORDS = {
    "challenge-2017": [f"A{number:05d}" for number in range(1, 8529)],
    "ecg-arrhythmia": [f"JS{n:05d}" for n in range(1, 948) if str(n) not in _ARRHYTHMIA_GAPS],
    "mitdb": _MITDB.split(),
    "nstdb": ["bw", "em", "ma"],
    "ptb-xl": [f"{number:05d}_hr" for number in range(1, 501)],
    "ptbdb": [f"patient{name}" for name in _PTBDB.split()],
    "qtdb": [f"sel{name}" for name in _QTDB.split()],
    "svdb": [str(number) for number in (*range(800, 813), *range(820, 830), *range(840, 895))],
    "vfdb": sorted(name for names in _VFDB.values() for name in names),
}

# What the quick profile uses. It measures only on svdb and vfdb, so it needs none of their training
# records, but some with noise and with each ventricular rhythm.
SUBSET = RECORDS | {
    "challenge-2017": RECORDS["challenge-2017"][:900],
    "ecg-arrhythmia": RECORDS["ecg-arrhythmia"][:100],
    "ptb-xl": RECORDS["ptb-xl"][:50],
    "ptbdb": RECORDS["ptbdb"][::5],
    "qtdb": [
        name
        for index, name in enumerate(RECORDS["qtdb"])
        if index % 4 == 0 or name in ("sel116", "sel123", "sel15814", "sel853")
    ],
    "svdb": ["803", "848", "855", "887"],
    "vfdb": ["422", "423", "424", "609"],
}

# CinC 2017's 17,000 small files are downloaded as one archive.
CHALLENGE_ARCHIVE = "training2017.zip"

# The files that describe a database's records.
LISTS = {"challenge-2017": ["REFERENCE-v3.csv"], "ptb-xl": ["ptbxl_database.csv"]}

# For estimating a download: the MB of an average record, and of the database's lists of checksums
# and patients.
MEGABYTES = {
    "challenge-2017": (0.02, 2),
    "ecg-arrhythmia": (0.121, 9),
    "mitdb": (1.96, 0),
    "nstdb": (1.95, 0),
    "ptb-xl": (0.121, 15),
    "ptbdb": (2.8, 0),
    "qtdb": (0.71, 0),
    "svdb": (0.7, 0),
    "vfdb": (1.58, 0),
}
CHALLENGE_ARCHIVE_MEGABYTES = 99

# The QT records whose `atr` beat labels we don't have: the sudden-death group and sel233.
QT_UNLABELLED = {f"sel{number}" for number in (*range(30, 53), 233)}

QT_TEST = tuple(
    f"sel{name}"
    for name in "123 233 302 307 820 853 16420 16795 e0106 e0121 32 49 14046 15814".split()
)
QT_VALIDATION = tuple(
    f"sel{name}" for name in "103 116 16273 306 38 803 872 e0114 e0303 e0606".split()
)

# Recorded noise before this sample is used for training and validation, and the rest for testing.
NOISE_SPLIT = 325_000

# Records that are treated as one patient. The two CinC pairs hold identical samples, the European
# ST-T pairs have the same age, sex and history in their headers, and the vfdb pairs look alike.
# The MIT-BIH directory says that 201 and 202 are one person's.
SAME_PATIENT = {
    "A01176": "A00227",
    "A03123": "A02656",
    "sele0122": "sele0121",
    "sele0126": "sele0124",
    "sele0133": "sele0129",
    "202": "201",
    "419": "418",
    "422": "421",
    "429": "428",
    "430": "428",
}

# The databases whose records have beat, rhythm or diagnosis labels.
LABELLED = ("ecg-arrhythmia", "mitdb", "ptb-xl", "qtdb", "svdb", "vfdb")

# Each database's sampling rate, in Hz.
RATES = {"challenge-2017": 300, "ecg-arrhythmia": 500, "mitdb": 360, "nstdb": 360, "ptb-xl": 500}
RATES |= {"ptbdb": 1000, "qtdb": 250, "svdb": 128, "vfdb": 250}

SPLITS = ("train", "validation", "test")


def record_path(database: str, name: str) -> str:
    """The path of a record, without an extension, relative to its database's folder."""
    if database == "ecg-arrhythmia":  # Each folder holds 100 records, starting with 010.
        return f"WFDBRecords/01/{10 + RECORDS[database].index(name) // 100:03d}/{name}"
    folders = {"challenge-2017": "training2017/", "ptb-xl": "records500/00000/"}
    return folders.get(database, "") + name


def record_files(database: str, name: str) -> list[str]:
    """The header and signal file of a record, relative to its database's folder."""
    signal = ".mat" if database in ("challenge-2017", "ecg-arrhythmia") else ".dat"
    return [record_path(database, name) + extension for extension in (".hea", signal)]


def split_of(database: str, patient: str, ptb: list[str] = RECORDS["ptbdb"]) -> str:
    """The split that a patient belongs to. It never depends on a seed or a profile.

    ``ptb`` may list further records of PTB, after the usual ones.
    """
    if database == "qtdb":
        if patient in QT_TEST:
            return "test"
        return "validation" if patient in QT_VALIDATION else "train"
    if database == "vfdb":
        return next(split for split, names in _VFDB.items() if patient in names)
    if database in ("mitdb", "svdb") and f"sel{patient}" in RECORDS["qtdb"]:
        return split_of("qtdb", f"sel{patient}")  # That QT record is an excerpt of this one.
    if database == "mitdb":  # Nothing trains on it.
        return "test"
    if database == "svdb":
        return {1: "test", 5: "test", 4: "validation"}.get(int(patient) % 7, "train")
    if database == "ptbdb":
        # With so few patients a hash could give very uneven splits, so assign them in rotation.
        position = ptb.index(patient) % 9
        return {1: "test", 5: "test", 3: "validation"}.get(position, "train")
    digest = hashlib.sha256(f"{database}/{patient}".encode()).digest()
    percentile = int.from_bytes(digest[:4], "big") % 100
    return "test" if percentile < 15 else "validation" if percentile < 22 else "train"

"""Interpreting labels: their unit, and whether they name an ECG lead, a time or another signal."""

import re
import unicodedata

from ecgkit._io.channels import Role

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_SPELLINGS = {
    "V": "v volt volts voltios в",
    "mV": "mv mvolt mvolts millivolt millivolts мв 毫伏",
    # The last four are µV in UTF-8, DOS and Shift JIS, when those are read as a Western code page.
    "uV": "uv μv mcv uvolt uvolts microv microvolt microvolts mikrovolt мкв 微伏 âμv æv ƒêv \x83êv",
    "nV": "nv nanovolt nanovolts",
    "s": "s sec secs second seconds sek sekunden",
    "ms": "ms msec msecs millis millisec millisecond milliseconds",
    "us": "us μs usec micros microsec microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min minutes",
    "": "- -- adu adc count counts lsb raw none no_units n/a a.u. au unit units",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_OTHER_UNITS = re.compile(
    r"(mmhg|kpa|%|bpm|nu|g|mg|hz|°?c|deg.*|[km]?ohms?|m/.*|rad.*|"
    r"\w*siemens|\w*mho|cm ?h2o|kg|m?l/(s|sec|min)|"
    r"[hms:.]{5,}|ticks|yyyy.*|[\d.]+ ?m?s(ec)?)"
)

_ECG = re.compile(r"e[ck]g|экг|心电|心電|심전도")
_LIMB = r"i{1,3}|av[rlf]|v\d{1,2}r?|ml ?(i{1,3}|\d)|mcl\d?|mv\d|c[mc]\d|d ?(i{1,3}|[123])|v[xyz]"
_LEAD = re.compile(
    rf"((lead|ableitung|derivation|derivacion) ?)?({_LIMB}|v)|lead ?\d+|(ll|la|vx) (ra|la|rl)"
)
_GENERIC = re.compile(
    r"((raw|filtered|analog) ?)?(value|values|val|sample|samples|signal|data|voltage|amplitude|adc|"
    r"wert|spannung|ch|chan|channel|kanal|col|column|a|y|x)? ?\d*"
)
_NOT_ECG = re.compile(
    r"\b(pleth\w*|ppg\w*|spo2|sao2|resp\w*|abp|art|bp|nibp|cvp|pap|icp|co2|eda|gsr|emg|eeg|eog|"
    r"acc(?:el\w*)?[xyz]?|gyro?\w*|magn?[xyz]?|temp\w*|hr|rr|rri|ibi|bpm|heart ?rate|pulse|status|"
    r"batt\w*|markers?|marks?|events?|trigger|annot\w*|labels?|class|peaks?|rpeaks?|quality|flags?|"
    r"flow|airflow|thor\w*|abdo\w*|snore|position|lux|light|pzt|rip|"
    r"bvp|rssi|[ag][xyz]\d*|leads? ?off|lo|seq|nseq|"
    r"digital|di|do|pressure|activity|steps|pcg|rsp|nico|icg|skt|ebi|breath\w*|conductance|"
    r"force|sync|ttl|stim\w*|r r|rate|hrv)\b"
)
# Together with "ECG", these words describe the electrode site or the amplifier.
_BESIDE_ECG = re.compile(r"e[emo]g|[ag][xyz]\d*|di|thor\w*|abdo\w*")
_EEG_SITE = re.compile(r"(fp|af|fc|cp|po|[fotp])([1-9]|z)\b.*|c[34z]\b.*|[lr]oc\b.*|chin.*")
_TIME = re.compile(
    r"time|\b(zeit\w*|temps|tiempo|tempo|tijd|tid|czas|elapsed|date|datum|epoch|unix|ts|t|tm)\b|время|时间|時間"
)
_COUNTER = re.compile(
    r"\b(index|idx|counter|count|seq|nseq|sequence|sample|samples|n|nr|no|row|frame|packet)\b"
)
_PROCESSED = re.compile(
    r"\b(filt\w*|enhanced|clean(ed)?|(pre)?processed|smooth\w*|denoised|detrend\w*|notch\w*|"
    r"(low|high|band) ?pass\w*|[lh]pf?|bpf)\b"
)
_PERSONAL = re.compile(
    r"\b(\w*name\w*|nom|nombre|nome|naam|navn|namn|patient\w*|paciente|subject|birth\w*|born|dob|"
    r"geb\w*|naissance|nacimiento|nascita|age|sex|gender|id|mrn)\b|имя|姓名|名前|氏名|이름"
)
_FORMULA = r"'*\s*\"*[=+\-@]"


def words_of(label: str) -> str:
    split = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", label))
    return re.sub(r"[\W_]+", " ", split.lower()).strip()


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit of voltage or time; ``""`` for "no unit"; else ``None``."""
    return _UNITS.get(unicodedata.normalize("NFKC", text).strip(" '\"()[]").lower())


def unit(text: str) -> str:
    """A unit from a file, in its usual spelling where it has one."""
    if text.strip() in ("uS", "µS", "μS", "mS", "nS", "S"):  # Siemens, not seconds.
        return text.strip().replace("µ", "u").replace("μ", "u")
    found = known_unit(text)
    return text.strip(" '\"[]") if found is None else found


def conversion(old: str, new: str) -> float:
    """The factor that converts between two units of voltage, or 1 for any other units."""
    return MILLIVOLTS[old] / MILLIVOLTS[new] if {old, new} <= MILLIVOLTS.keys() else 1.0


def is_unit(text: str) -> bool:
    bare = text.strip(" '\"()[]").lower()
    return known_unit(text) is not None or bool(_OTHER_UNITS.fullmatch(bare))


def split_unit(label: str) -> tuple[str, str]:
    """``"ecg [uV]"``, ``"ecg_uV"`` and ``"ecg in µV"`` all give ``("ecg", "uV")``."""
    label = label.strip()
    if bracketed := re.fullmatch(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", label):
        inside = bracketed[2] or bracketed[3] or ""
        if is_unit(inside) or (bracketed[2] and not _LEAD.fullmatch(words_of(inside))):
            return bracketed[1], unit(inside)
    suffixed = re.fullmatch(r"(.+?)(?: in |[\s_/,]+)([^\W_]+)", label)
    # In "Lead V", the V is a lead.
    if suffixed and (found := known_unit(suffixed[2])) and not _LEAD.fullmatch(words_of(label)):
        return suffixed[1], found
    if label != "V" and (found := known_unit(label)):
        return "", found
    return label, ""


def says_ecg(name: str) -> bool:
    return bool(_ECG.search(words_of(name)))


def role(name: str, unit: str = "") -> Role:
    """The role that a channel's name and unit indicate."""
    words = words_of(name)
    if unit in ("uS", "ms") or (_OTHER_UNITS.fullmatch(unit.lower()) and unit != "NU"):
        return "other"
    unnumbered = re.sub(r"(?<=[a-z]{3})\d+", " ", words)
    found = set(re.findall(_NOT_ECG, f"{words} {unnumbered} {name.lower()}"))
    if says_ecg(name):
        return "ecg" if all(map(_BESIDE_ECG.fullmatch, found)) else "other"
    if _LEAD.fullmatch(words):
        return "ecg"
    return "other" if found or _EEG_SITE.fullmatch(words) else "unknown"


def is_processed(name: str) -> bool:
    return bool(_PROCESSED.search(words_of(name)))


def source_of(name: str) -> str:
    """What the names of a raw signal and its filtered copy have in common."""
    words = re.sub(r"\b(raw|unfiltered|original)\b", "", _PROCESSED.sub("", words_of(name)))
    return " ".join(word for word in words.split() if word.isdigit() or not is_generic(word))


def is_generic(name: str) -> bool:
    return bool(_GENERIC.fullmatch(words_of(name)))


def is_bare_label(text: str) -> bool:
    """Whether a text is only a channel label, and not a title that could name the patient."""
    bare = r"(?i)(raw|lead|e[ck]g|[\W_]|\d|i|av[rlf]|v|ml|signal|value|data|(?<=\d)[a-d]\b)*"
    return (
        bool(re.fullmatch(bare, split_unit(text)[0])) or is_generic(text) or role(text) == "other"
    )


def is_time(name: str, unit: str) -> bool:
    return unit in SECONDS or bool(_TIME.search(words_of(name)))


def is_counter(name: str) -> bool:
    return "#" in name or bool(_COUNTER.search(words_of(name)))


def is_personal(label: str) -> bool:
    return bool(_PERSONAL.search(words_of(label))) and not says_ecg(label)


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    text = re.sub(r"[\x00-\x1f\x7f]", " ", text)
    # A spreadsheet set to another delimiter starts a new cell after each semicolon.
    return re.sub(rf"(^|;)(?={_FORMULA})", r"\1'", text)


def unescaped(text: str) -> str:
    """The reverse of :func:`spreadsheet_safe`."""
    return re.sub(rf"(^|;)'(?={_FORMULA})", r"\1", text)

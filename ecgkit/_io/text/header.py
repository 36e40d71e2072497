"""Reading column names, units and the sampling rate from the lines above a table.

Those lines often hold a patient's name and birth date. This module therefore returns only numbers,
units, and the labels of a row that is clearly the table's header.
"""

import json
import re
from dataclasses import dataclass, replace
from datetime import datetime

from ecgkit._io.channels import FileError, Role
from ecgkit._io.infer import names, rates
from ecgkit._io.infer.table import MAX_COLUMNS
from ecgkit._io.text import cells, layout

_HERTZ = (
    r"(k?hz|hertz|herz|hercios?|herts\w*|herc\w*|sps|samples?\s*(?:/|per)\s*s\w*|гц|"
    r"герц\w*|赫兹|赫茲|ヘルツ|헤르츠|هرتز|הרץ|เฮิรตซ์|हर्ट्ज़|χερτζ)"
)
_VALUE = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_RATE_KEY = (
    r"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|abtast\w*|messrate|[ée]chantillonnage|muestreo|campionamento|"
    r"amostragem|дискретизации|采样率|サンプルレート|\b(?:fs|sfreq|srate|sr)\b|^\W*(?:rate|frequency)\b)"
)
_INTERVAL_KEY = r"(?:sampl\w*[\s_-]*(?:interval|period)|^\W*(?:interval|delta[\s_]?[tx]|dt)\b)"
_BETWEEN = r"[\s\"':=,;|]*(?:[(\[]([^)\]]*)[)\]])?[\s\"':=,;|]*(?:of |is )?"
_NOT_A_RATE = r"filt|notch|mains|netz|pass|band|cut|line|heart|puls|acc|gyr|ppg|resp"
_LIST_KEY = re.compile(
    r"(?i)\W*(?:(units?)|labels?|(?:channel|lead|signal|column)(?:s|[ _]?(?:name|title|label)s?))"
    r"\s*[:=]+"
)
_TAG = re.compile(r"\s*\[(not )?ECG\]$")


@dataclass(frozen=True)
class Label:
    name: str = ""
    unit: str = ""
    role: Role = "unknown"


def _value(text: str, thousands: bool = False) -> float:
    if thousands and re.fullmatch(r"[1-9][.,]\d00|[1-9][.,]0\d\d", text):
        return float(re.sub("[.,]", "", text))  # "1,000 Hz": no ECG is sampled at 1 Hz.
    return float(text.replace(",", "."))


def stated_rate(lines: list[str], lenient: bool) -> float | None:
    """The rate that the lines state. Conflicting rates are an error unless ``lenient``."""
    keyed, unkeyed, for_ecg = set[float](), set[float](), set[float]()
    for line in (line[:4000].lower().replace("_", " ") for line in lines):
        found = []
        for match in re.finditer(rf"{_RATE_KEY}(?: in)?(?: hz)?{_BETWEEN}{_VALUE}\s*(khz)?", line):
            kilo = bool(match[3]) or (match[1] or "").strip() == "khz"
            found.append(_value(match[2], not kilo) * (1000 if kilo else 1))
        for match in re.finditer(rf"{_INTERVAL_KEY}{_BETWEEN}{_VALUE}\s*(\w*)", line):
            scale = names.SECONDS.get(names.known_unit(match[3] or match[1] or "") or "")
            if scale and _value(match[2]):
                found.append(round(1 / (_value(match[2]) * scale), 3))
        if found and not re.search(r"acc|gyr|ppg|resp", line.partition("sampl")[0][-20:]):
            keyed.update(found)
            for_ecg.update(found if names.says_ecg(line) else ())
        elif not re.search(_NOT_A_RATE, line):
            for match in re.finditer(rf"(?<![\d.-]){_VALUE}\s*{_HERTZ}", line):
                value = _value(match[1]) * 1000 if match[2] == "khz" else _value(match[1], True)
                # With an unrecognised key, 50 or 60 Hz could be the powerline frequency.
                if value > 60:
                    unkeyed.add(value)
    return rates.single(for_ecg or keyed or unkeyed, lenient)


def start(lines: list[str]) -> datetime | None:
    keyed = (line for line in lines if re.search(r"(?i)record|start|aufzeichn|^\W*date\W*\d", line))
    return next(filter(None, map(cells.moment, keyed)), None)


def _from_json(lines: list[str], width: int) -> list[Label] | None:
    """OpenSignals lists the columns, and the sensor on each port, in a line of JSON."""
    for line in lines:
        try:
            devices = list(json.loads(line[line.index("{") :]).values())
            labels = []
            for device in sorted(devices, key=lambda device: device.get("position", 0)):
                ports = device["column"][-len(device["sensor"]) :]
                sensors = dict(zip(ports, device["sensor"], strict=True))
                for column in device["column"]:
                    sensor = sensors.get(column, "")
                    if column == "nSeq" or sensor.upper() == "RAW":
                        labels.append(Label(str(column)))
                    elif names.says_ecg(sensor):
                        labels.append(Label(str(column), role="ecg"))
                    else:
                        labels.append(Label(f"{column} {sensor}".strip(), role="other"))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            continue
        if len(labels) == width:
            return labels
    return None


def _from_lists(lines: list[str], width: int) -> list[Label] | None:
    """Labels from lines such as ``# Labels:= PCG  ECG`` and ``Units: V, mV``."""
    found: dict[str, list[str]] = {}
    for line in lines:
        if key := _LIST_KEY.match(line):
            rest = line[key.end() :].strip(' \t,;[]"')
            listed = re.split(r"\s*[,;\t]\s*", rest)
            listed = [*map(cells.bare, listed if len(listed) > 1 or width == 1 else rest.split())]
            if len(listed) in (width, width - 1) and not all(map(str.isdecimal, listed)):
                # The list may leave out a first column of time.
                found["units" if key[1] else "names"] = [""] * (width - len(listed)) + listed
    if "names" not in found or (width == 1 and not names.is_bare_label(found["names"][0])):
        return None
    return [*map(_label, found["names"], found.get("units", [""] * width))]


def _cells_of(line: str, delimiter: str, width: int) -> list[str]:
    if layout.is_comment(line) and not line.startswith(("#,", "#;", "#|")):
        line = line.lstrip("#%/ ")  # In "#,ecg", the # names a counter column.
    if delimiter == " " and len(line.split()) != width:
        wide = re.split(r"\s{2,}|\t|,\s*", line.strip())
        row = (
            wide
            if len(wide) == width
            else re.findall(r"'[^']*'|\"[^\"]*\"|\S+(?:\s+[(\[]\S*[)\]])?", line)
        )
    elif delimiter == layout.SINGLE:
        row = [line] if line.startswith('"') and line.count('"') == 2 else re.split(r"[,;\t]", line)
    else:
        row = layout.split(line, delimiter)
    return layout.trimmed([cells.bare(cell) for cell in row])


def _is_header(row: list[str], width: int) -> bool:
    """Whether a row labels the columns, rather than being a title or a key with its value."""
    if (
        not width - (width > 2) <= len(row) <= width + MAX_COLUMNS
        or sum(map(bool, row)) < width - 1
    ):
        return False
    if any(cells.kind(cell) in ("number", "clock") for cell in row) or (
        row and row[0].endswith(":")
    ):
        return False

    def familiar(cell: str) -> bool:
        name, unit = names.split_unit(_TAG.sub("", cell))
        known = names.role(name, unit) != "unknown" or names.is_time(name, unit)
        marked = bool(unit or _TAG.search(cell))
        return len(cell) < 80 and (
            known or marked or names.is_generic(name) or names.is_counter(name)
        )

    if width == 1 and len(row) > 1:  # Every column but the time may be empty.
        return names.is_time(*names.split_unit(row[0])) and any(map(familiar, row[1:]))
    if width == 1:
        return len(row) == 1 and not re.search("[:=]", row[0]) and names.is_bare_label(row[0])
    if width == 2 and len(row) == 2:
        return not names.is_personal(row[0]) and (familiar(row[0]) or familiar(row[1]))
    return sum(map(names.is_personal, row)) == 0 or sum(map(familiar, row)) >= 2


def _label(cell: str, unit_cell: str) -> Label:
    tag = _TAG.search(cell)
    name, unit = names.split_unit(_TAG.sub("", cell))
    role: Role = "unknown" if not tag else "other" if tag[1] else "ecg"
    return Label(names.unescaped(name), unit or names.unit(unit_cell), role)


def _from_keys(lines: list[str]) -> Label:
    """Find a lead name and a unit in ``key,value`` lines, whatever the language of the keys."""
    name = unit = ""
    for line in lines:
        parts = layout.trimmed(re.split(r"\s*(?::=|[,;:=\t])\s*", line.replace('"', "").strip()))
        if len(parts) < 2:
            continue
        if (found := names.known_unit(parts[1])) in names.MILLIVOLTS and parts[0].lower() != "lead":
            unit = found or ""
        elif parts[0].lower() == "lead" or (parts[0] and parts[0].lower() in parts[1].lower()):
            lead = re.search(r"(?<![A-Za-z])(I{1,3}|aV[RLF]|V[1-6])(?![A-Za-z])", parts[1])
            name = f"Lead {lead[1]}" if lead else name
    return Label(name, unit)


def labels(above: list[str], delimiter: str, width: int) -> tuple[list[Label], float | None]:
    """A label for each column, and the rate if the unit row gives a sample interval."""
    if described := _from_json(above, width):
        return described, None
    plain = [line for line in above if not layout.is_blank(line) and not _LIST_KEY.match(line)]
    rows = [_cells_of(line, delimiter, width) for line in plain]
    rows = [row for row in rows if any(re.search(r"[^\s=*#_-]", cell) for cell in row)][-4:]
    units: list[str] = []
    found: list[Label] = []
    while rows and not found:
        row = rows.pop()
        are_units = [names.is_unit(cell) for cell in row if cell]
        under_header = bool(rows) and len(row) == width > 1 and _is_header(rows[-1], width)
        only_units = all(are_units) or (under_header and sum(are_units) > len(are_units) / 2)
        if only_units and not units and row != ["V"]:
            units = row
        elif units and set(row) <= {"CAL", "RAW", "UNCAL"}:
            continue
        elif _is_header(row, width):
            row = [""] * (width - len(row)) + row  # R leaves its row numbers unnamed.
            found = [
                _label(cell, unit) for cell, unit in zip(row, units + [""] * len(row), strict=False)
            ]
        else:
            break
    found = (
        found
        or _from_lists(above, width)
        or [Label(unit=names.unit(unit)) for unit in (units + [""] * width)[:width]]
    )
    general = _from_keys(above)
    for index, label in enumerate(found):
        # The first of several columns may be an unlabelled time or counter.
        maybe_time = index == 0 and width > 1 and names.role(label.name) != "ecg"
        foreign = "other" in (label.role, names.role(label.name))
        if not (maybe_time or foreign or names.is_time(label.name, label.unit)):
            name = label.name or (general.name if width == 1 else "")
            found[index] = replace(label, name=name, unit=label.unit or general.unit)
    stated = re.fullmatch(r"(\d*\.?\d+) ?(m?)s(ec)?", units[0]) if units else None
    step = float(stated[1]) / (1000 if stated[2] else 1) if stated else 0
    return found, round(1 / step, 2) if step else None


def interval(number: str, unit: str) -> float:
    scale = names.SECONDS.get(names.unit(unit))
    if not scale or not (step := float(number.replace(",", ".")) * scale) > 0:
        raise FileError("its header's sample interval is not a time. Export it again.")
    return step


def channel_label(name: str, stated_unit: str) -> Label:
    """The label of a declared channel. A unit other than volts marks it as not ECG."""
    unit = names.unit(stated_unit)
    other = unit and unit not in names.MILLIVOLTS and not names.says_ecg(name)
    return Label(name, unit, "other" if other else "unknown")

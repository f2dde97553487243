"""Data frames in R's .rds and .RData files. Objects are only parsed; nothing in them is run."""

import struct
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from alcmodel.errors import InputError
from alcmodel.files.layout import Codebook, Page, column_name
from alcmodel.files.limits import check_cells, check_rows
from alcmodel.files.statistical import numbered, wanted_columns
from alcmodel.files.text import in_short, plain

_VECTORS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR)
_STRING_START = struct.Struct(">Ii")
_LOW_WORD_OF_NA = 1954


def read_r(
    content: bytes,
    file: str,
    columns: Collection[str] | None,
    encoding: str | None,
    *,
    wanted: str | None,
    table: str,
) -> Page:
    """The file's data frame. Of several, the one `wanted`, or else the one named `table`."""
    frame = _choose(_data_frames(_parse(content, file), content), file, wanted, table)
    names = _values(_attributes(frame)["names"], encoding).fillna("").astype(str).tolist()
    kept = set(wanted_columns(names, columns))
    cells, codebook = [], Codebook()
    for name, vector in zip(names, frame.value, strict=True):
        about = _attributes(vector)
        values = _values(vector, encoding) if name in kept else None
        # Lists and matrices within a data frame are not columns of cells.
        if values is not None and not ("dim" in about and np.prod(about["dim"].value[1:]) > 1):
            _describe(codebook, column_name(name), vector, encoding)
            cells.append(_as_shown(values, about, encoding).rename(name))
    return numbered(pd.concat(cells, axis=1) if cells else pd.DataFrame(), codebook)


class _QuickParser(ParserXDR):
    """Builds each distinct string once, since a column of a million may hold only a few."""

    def __init__(self, content: bytes, start: int, constructors: Any) -> None:
        super().__init__(content, expand_altrep=True, altrep_constructor_dict=constructors)  # type: ignore[arg-type]
        self.content = content
        self.file.seek(start)

    def _parse_vector_value(self, *references: Any) -> list[RObject]:  # type: ignore[override]
        content, length = self.content, self.parse_int()
        at = self.file.tell()
        if not length or content[at + 3] != RObjectType.CHAR.value:
            return [self.parse_R_object(*references) for _ in range(length)]
        seen: dict[bytes, RObject] = {}
        strings = []
        for _ in range(length):
            end = at + _STRING_START.size + max(_STRING_START.unpack_from(content, at)[1], 0)
            if (string := seen.get(written := content[at:end])) is None:
                self.file.seek(at)
                string = seen[written] = self.parse_R_object(*references)
            strings.append(string)
            at = end
        self.file.seek(at)
        return strings


def _parse(content: bytes, file: str) -> RObject:
    expanded = 0

    def within_limits(expand: Any) -> Any:
        def expand_sequence(state: RObject) -> Any:
            nonlocal expanded
            expanded += int(state.value[0])
            check_rows(int(state.value[0]), file)
            check_cells(expanded, file)
            return expand(state)

        return expand_sequence

    # R stores 1:n as three numbers, however large n is, and as.character(x) as the numbers x.
    constructors = dict(DEFAULT_ALTREP_MAP) | {b"deferred_string": DEFAULT_ALTREP_MAP[b"wrap_real"]}
    for name in (b"compact_intseq", b"compact_realseq"):
        constructors[name] = within_limits(constructors[name])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # They are about the file's extension.
        for start in (b"X\n", b"RDX2\nX\n", b"RDX3\nX\n"):
            if content.startswith(start):
                return _QuickParser(content, len(start), constructors).parse_all().object
        return parse_data(content, altrep_constructor_dict=constructors).object


def _pairs(pairs: RObject | None) -> dict[str, RObject]:
    found = {}
    while pairs is not None and pairs.info.type == RObjectType.LIST and pairs.tag is not None:
        symbol = pairs.tag.referenced_object or pairs.tag
        found[_text(symbol.value, None) or ""], pairs = pairs.value
    return found


def _attributes(thing: RObject) -> dict[str, RObject]:
    return _pairs(thing.attributes)


def _classes(about: dict[str, RObject]) -> list[str]:
    return _values(about["class"], None).tolist() if "class" in about else []


def _data_frames(top: RObject, content: bytes) -> dict[str, RObject]:
    objects, about = _pairs(top) if content.startswith(b"RD") else {"": top}, _attributes(top)
    if top.info.type == RObjectType.VEC and "names" in about and not _classes(about):
        objects = dict(zip(_values(about["names"], None), top.value, strict=True))
    return {n: each for n, each in objects.items() if "data.frame" in _classes(_attributes(each))}


def _choose(frames: dict[str, RObject], file: str, wanted: str | None, table: str) -> RObject:
    if not frames:
        remedy = "Save the table alone, as with saveRDS(as.data.frame(x), file)."
        raise InputError("this R file holds no data frame.", remedy, file=file)
    by_name = {plain(str(name)): frame for name, frame in frames.items()}
    if (name := plain(wanted or table)) in by_name:
        return by_name[name]
    if len(frames) == 1 and (wanted is None or "" in frames):
        return next(iter(frames.values()))
    raise InputError(
        f"this R file holds the data frames {in_short(frames)}.",
        f'Name one, as in `sheet = {{ {table} = "{next(iter(frames))}" }}` under [data].',
        file=file,
    )


def _text(string: RObject, encoding: str | None) -> str | None:
    if string.value is None:
        return None
    try:
        return string.value.decode("cp1252" if string.info.gp & CharFlags.LATIN1 else "utf-8")
    except UnicodeDecodeError:
        # Text in the code page of the computer that saved it has no mark.
        return string.value.decode(encoding or "cp1252", errors="replace")


def _values(vector: RObject, encoding: str | None) -> Any:
    """A plain vector as a Series, or None if it is something else."""
    if vector.info.type not in _VECTORS:
        return None
    if vector.info.type == RObjectType.STR:
        distinct = {id(string): string for string in vector.value}
        texts = {key: _text(string, encoding) for key, string in distinct.items()}
        return pd.Series([texts[id(string)] for string in vector.value], dtype="str")
    values = vector.value
    if vector.info.type == RObjectType.REAL:
        if "integer64" in _classes(_attributes(vector)):
            values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
        else:
            # R's NA is a signalling NaN, on which arithmetic warns.
            return pd.Series(np.where(np.isnan(values), np.nan, values))
    if np.ma.is_masked(values):
        return pd.Series(values.astype(float).filled(np.nan))
    return pd.Series(np.asarray(values, dtype=np.int64))


def _as_shown(values: pd.Series, about: dict[str, RObject], encoding: str | None) -> pd.Series:
    """Factors as their levels, and dates as dates."""
    classes = _classes(about)
    if "factor" in classes:
        return values.map(dict(enumerate(_values(about["levels"], encoding), 1)))
    if "Date" in classes:
        return pd.to_datetime(values, unit="D", errors="coerce")
    if "POSIXct" in classes:
        times = pd.to_datetime(values, unit="s", errors="coerce", utc=True)
        zone = _values(about["tzone"], None)[0] if "tzone" in about else None
        return times.dt.tz_convert(zone or "UTC").dt.tz_localize(None)
    return values


def _describe(codebook: Codebook, name: str, vector: RObject, encoding: str | None) -> None:
    """Note what the package haven keeps of a column from Stata, SPSS or SAS."""
    about = _attributes(vector)
    known = {key: _values(value, encoding) for key, value in about.items()}
    known = {key: values for key, values in known.items() if values is not None and len(values)}
    if "label" in known:
        codebook.labels[name] = str(known["label"][0])
    if "labels" in known and (texts := _attributes(about["labels"]).get("names")):
        codes = known["labels"].astype(object)
        codes.update(_tags(about["labels"]))
        codebook.value_labels[name] = dict(zip(codes, _values(texts, encoding), strict=True))
    if len(tags := _tags(vector)):
        codebook.missing_codes[name] = tags.set_axis(tags.index + 1)
    ranges = [(code, code) for code in known.get("na_values", ())]
    if ranges := ranges + ([tuple(known["na_range"])] if "na_range" in known else []):
        codebook.declared_missing[name] = ranges


def _tags(vector: RObject) -> pd.Series:
    """By position, the letters that haven hides in the spare bits of an NA."""
    if vector.info.type != RObjectType.REAL:
        return pd.Series(dtype=object)
    bits = np.asarray(vector.value).view(np.uint64)
    letters = (bits >> 32) & 0xFF
    is_na = np.isnan(vector.value) & ((bits & 0xFFFFFFFF) == _LOW_WORD_OF_NA)
    at = np.flatnonzero(is_na & (letters > 0))
    return pd.Series([f".{chr(letter).lower()}" for letter in letters[at]], at, dtype=object)

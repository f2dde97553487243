"""Which country a table is about, by names and ISO codes from the Unicode CLDR."""

import functools
import unicodedata
from collections.abc import Sequence

import numpy as np

from alcmodel.data.table import Table, cell_text
from alcmodel.data.usage import current_usage, note_use
from alcmodel.errors import InputError, notify, suggest
from alcmodel.files.text import in_short, plain

# Columns that may name a country, and do so if their values are countries.
COUNTRY_COLUMNS = (
    *("country", "country name", "country_name", "country code", "country_code", "countrycode"),
    *("country or area", "entity", "code", "iso", "iso2", "iso3", "iso_code", "iso3_code", "iso3c"),
    *("location", "location_name", "geo", "ref_area", "reference area", "area", "nation", "place"),
    *("país", "pais", "pays", "land", "paese", "страна"),
)
_TWO_LETTER_COLUMNS = (
    "country",
    "country code",
    "country_code",
    "countrycode",
    "iso",
    "iso2",
    "geo",
)
_LANGUAGES = ("de", "pt", "fr", "es", "en")
# As the UN, WHO and Eurostat write those for which the CLDR has another name.
_OFFICIAL_NAMES = {
    "united states of america": "US",
    "united kingdom of great britain and northern ireland": "GB",
    "uk": "GB",
    "el": "GR",
    "russian federation": "RU",
    "republic of korea": "KR",
    "republic of moldova": "MD",
    "united republic of tanzania": "TZ",
    "democratic republic of the congo": "CD",
    "viet nam": "VN",
    "turkey": "TR",
    "czech republic": "CZ",
}


def code_of(name: str) -> str | None:
    """The two-letter code of a country that is given by name, or by ISO's letters."""
    return _codes().get(_bare(name))


def name_of(spellings: Sequence[str]) -> str:
    """The name to show for a study's `country`: as written, and spelled out if only a code is."""
    longest = max(spellings, key=lambda text: (not text.isdigit(), len(text)), default="")
    if 0 < len(longest) <= 3 and (code := code_of(longest)):
        from babel import Locale

        return f"{Locale('en').territories[code]} ({longest})"
    return longest


def rows_of_country(table: Table, columns: Sequence[str]) -> Table:
    """The rows of the study's country, by any of these columns, or by any that names countries."""
    if table.frame.empty:
        return table
    names = {
        column: {value: cell_text(value) for value in table.frame[column].dropna().unique()}
        for column in filter(table.has, columns or COUNTRY_COLUMNS)
    }
    wanted = table.options.country
    if not columns:
        names = {c: own for c, own in names.items() if _names_countries(table, c, [*own.values()])}
    if not any(names.values()):
        return table
    if not wanted:
        return _of_one_country(table, names)
    note_use("country")
    chosen = np.zeros(len(table.frame), dtype=bool)
    for same in (plain, code_of):
        targets = set(map(same, wanted)) - {None}
        for column, values in names.items():
            matching = [value for value, name in values.items() if same(name) in targets]
            chosen |= table.frame[column].isin(matching).to_numpy()
        if chosen.any():
            # In a table of deaths, such a column could be where people were born.
            if not (columns or "country" in names or chosen.all()):
                notify(
                    f"{table.name}: only the rows whose '{next(iter(names))}' is the study's "
                    f"country are read ({chosen.sum():,} of {len(chosen):,}).",
                    routine=table.role != "deaths",
                )
            return _of_one_place(table.where(chosen), list(names))
    column, found = next((c, list(own.values())) for c, own in names.items() if own)
    if not (columns or "country" in names or len(found) > 1 or any(map(code_of, wanted))):
        notify(f"{table.name} is about {found[0]}, and `country` is '{wanted[0]}'. Check both.")
        return table
    known = sorted({name.lower() for own in names.values() for name in own.values() if name[3:]})
    hint = suggest(wanted[0], known)
    raise InputError(
        f"the table has no country '{wanted[0]}'. It "
        + (f"has names such as {in_short(found)}." if found[1:] else f"is about {found[0]}."),
        "Give that country's table, or set `country` under [data] to the table's own name or code, "
        f"or to a list of each table's. {hint if hint.startswith('Did') else ''}",
        file=table.name,
        column=column,
    )


def _names_countries(table: Table, column: str, names: list[str]) -> bool:
    if column == "country":
        return True
    if column == table.options.region_column or column in table.written_as.values():
        return False
    # Two letters are as likely a state's, and a bare `code` may be anything's.
    shortest = 2 if column in _TWO_LETTER_COLUMNS else 3
    words = [name for name in names if len(name) >= shortest and not any(map(str.isdigit, name))]
    wanted = set(map(plain, table.options.country))
    if any(plain(name) in wanted for name in words):
        return True
    return sum(code_of(name) is not None for name in words) > len(names) / 2


def _of_one_country(table: Table, names: dict[str, dict[object, str]]) -> Table:
    """The table, if it covers one country and no other table has named another."""
    example = next(name for own in names.values() for name in own.values())
    if (places := max(map(len, names.values()))) > 1:
        raise InputError(
            f"the table covers {places} countries or areas.",
            f'Choose one, as in `country = "{example}"` under [data].',
            file=table.name,
        )
    usage = current_usage()
    if usage and (code := code_of(example)):
        for file, (other, name) in usage.countries.items():
            if other != code:
                raise InputError(
                    f"the table is about {example}, but {file} is about {name}.",
                    "Give tables of one country. To borrow one on purpose, list both in `country` "
                    "under [data].",
                    file=table.name,
                )
        usage.countries[table.name] = code, example
    return table


def _of_one_place(table: Table, columns: list[str]) -> Table:
    for column in columns:
        codes = table.text(column, allow_missing=True).dropna().unique()
        if len(set(map(plain, codes))) > 1:
            raise InputError(
                f"`country` matches several places: {', '.join(codes)}.",
                "Set it to the code of one.",
                file=table.name,
                column=column,
            )
    return table


@functools.cache
def _codes() -> dict[str, str]:
    from babel import Locale
    from babel.core import get_global

    inhabited = set(get_global("territory_languages")) - {"ZZ"}
    codes = {
        _bare(name): code
        for language in _LANGUAGES
        for code, name in Locale(language).territories.items()
        if code in inhabited
    }
    for alias, (code, *others) in get_global("territory_aliases").items():
        if alias.isalpha() and len(alias) == 3 and code in inhabited and not others:
            codes[alias.lower()] = code
    return codes | {code.lower(): code for code in inhabited} | _OFFICIAL_NAMES


def _bare(name: str) -> str:
    """Without accents, and without an ending such as `(Plurinational State of)`."""
    letters = unicodedata.normalize("NFKD", plain(name).replace("&", "and").replace("’", "'"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return bare.partition(" (")[0] if bare.endswith((" of)", " of the)")) else bare

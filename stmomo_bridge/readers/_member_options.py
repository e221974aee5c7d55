"""The keywords with which a table of members is read."""

import datetime
from collections.abc import Mapping
from typing import Annotated, TypedDict

from ._records import Renames

Date = str | datetime.date
_EMPTY = "Stands wherever the table gives none."


class MemberDefaults(TypedDict, total=False):
    """What holds where a table of members is silent."""

    sex: Annotated[str | None, None, f"'male' or 'female'. {_EMPTY}"]
    status: Annotated[
        str | None,
        None,
        f"'pensioner', 'deferred' or 'dependant'. {_EMPTY} With no such column, 'pensioner'.",
    ]
    retirement_age: Annotated[float | None, None, f"When a deferred pension starts. {_EMPTY}"]
    increase: Annotated[float | None, None, f"Such as 0.03; otherwise 0. {_EMPTY}"]
    revaluation: Annotated[float | None, None, f"Such as 0.025; otherwise 0. {_EMPTY}"]
    reversion: Annotated[float | None, None, f"Such as 0.5; otherwise 0. {_EMPTY}"]
    married: Annotated[float | None, None, f"Such as 0.8; otherwise 1. {_EMPTY}"]
    spouse_sex: Annotated[str | None, None, f"Otherwise the other sex. {_EMPTY}"]
    spouse_birth_date: Annotated[Date | None, None, f"Otherwise the member's. {_EMPTY}"]
    spouse_age_gap: Annotated[
        float | None,
        None,
        "The years by which a husband is older than his wife, such as 3, wherever the table gives "
        "no spouse_birth_date; otherwise 0. A couple of one sex are of one age.",
    ]
    guarantee_end: Annotated[Date | None, None, f"Otherwise there is no guarantee. {_EMPTY}"]
    count: Annotated[float | None, None, f"{_EMPTY} With no such column, 1."]


class MemberOptions(MemberDefaults, total=False):
    """How the table is written, and what holds where it is silent."""

    columns: Annotated[
        Renames,
        None,
        "From the table's headings to the columns that they hold, such as {'Sx': 'sex'}. 'keep' "
        "keeps a column for grouping only, and 'ignore' leaves it out.",
    ]
    codes: Annotated[
        Mapping[str, Mapping[str | int, str | float]] | None,
        None,
        "What the table's own codes mean in sex, spouse_sex, status, married, increase or "
        "revaluation, such as {'sex': {1: 'male', 2: 'female'}, 'increase': {'CPI': '2.5%'}}.",
    ]
    pension_per: Annotated[
        str | None,
        None,
        "The period that the table's pensions are for: 'year', 'half-year', 'quarter', 'month', "
        "'four weeks', 'fortnight' or 'week' (52 a year). By default the heading's, or a year.",
    ]
    percent: Annotated[
        Mapping[str, bool] | None,
        None,
        "By column, whether numbers without a % sign are in percent, such as {'increase': True}. "
        "By default they are if the heading has %, and any that look otherwise are faults.",
    ]
    date_order: Annotated[
        str | None,
        None,
        "'dmy', 'mdy' or 'ymd', for dates such as 01/02/1950. It is needed only where no date in "
        "the table shows the order.",
    ]
    born_from: Annotated[
        int | None,
        None,
        "The first of the hundred years that a two-digit year of birth stands for. It is needed "
        "only where someone alive today could have been born in either century.",
    ]
    decimal: Annotated[
        str | None, None, "'.' or ','. It is needed only where no number shows the decimal mark."
    ]

"""The names of SAS's own formats for dates and datetimes.

Users define formats too, such as DTHFL for a death flag, so only a whole name counts. Formats that show a mere part
of a date, such as MONTH and WEEKDAY, are left out: they are as often put on plain numbers.
"""

_LANGUAGE = "(AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|EUR|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE)"
_SEPARATOR = "[BCDNPS]?"  # blank, colon, dash, none, period or slash
_NATIONAL_PART = "(MD|YM|YQ)?[LMS]?|MN|W|WN|YR|YW"
_ISO = "(B|E|IS|ND)8601"
_WIDTH = r"\d*(\.\d*)?"  # no format's name ends in a digit


def _any_of(*names: str) -> str:
    return f"({'|'.join(names)}){_WIDTH}"


DATES = _any_of(
    "DATE|JULIAN|MONYY|YYMON|YEAR|WEEKDAT[EX]|WORDDAT[EX]|YYQZ|YYWEEK[UVW]",
    f"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?){_SEPARATOR}",
    f"NLDATE({_NATIONAL_PART})",
    f"{_ISO}DA",
    f"{_LANGUAGE}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)",
)
DATETIMES = _any_of(
    "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)",
    f"NLDATM({_NATIONAL_PART}|AP|DT|TM|TZ|WZ|Z)",
    f"{_ISO}(D[NTXZ]|LX)",
    f"{_LANGUAGE}DFDT",
)

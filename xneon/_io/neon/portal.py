"""The columns of NEON's published tables, and the L1 variables that they stand for."""

from __future__ import annotations

from typing import NamedTuple

from ..._errors import XneonError, listing


class Term(NamedTuple):
    """A measured quantity: NEON's name and ours."""

    prefix: str
    name: str
    units: str
    decimals: int
    long_name: str
    standard_name: str | None


class Product(NamedTuple):
    table: str
    terms: tuple[Term, ...]


class Column(NamedTuple):
    """`field` is the end of the L1 variable's name; for a report, "report_" and the test."""

    name: str
    term: Term
    field: str
    decimals: int
    basic: bool


_TRIPLE = Term("tempTriple", "air_temperature", "degC", 4, "air temperature", "air_temperature")
_RH = Term("RH", "relative_humidity", "%", 2, "relative humidity", "relative_humidity")
_TEMPERATURE = Term("tempRH", "temperature", "degC", 3, "air temperature", "air_temperature")
_DEW_POINT = Term("dewTemp", "dew_point", "degC", 3, "dew or frost point", None)
PRODUCTS = {
    "DP1.00003": Product("TAAT", (_TRIPLE,)),
    "DP1.00098": Product("RH", (_RH, _TEMPERATURE, _DEW_POINT)),
    "DP1.20271": Product("RHbuoy", (_RH, _TEMPERATURE, _DEW_POINT)),
    "DP1.20046": Product("RHbuoy", (_TEMPERATURE,)),
}
TIMES = ("startDateTime", "endDateTime")
SCIENCE_REVIEW = "qf_science_review"

_STATISTICS = {
    "Mean": "mean",
    "Minimum": "minimum",
    "Maximum": "maximum",
    "Variance": "variance",
    "NumPts": "count",
    "ExpUncert": "expanded_uncertainty",
    "StdErMean": "standard_error",
}
_OUTCOMES = {"Fail": "fail", "Pass": "pass", "NA": "na"}
_PLAUSIBILITY = ("range", "persistence", "step", "null", "gap", "spike")
_REPORTS = ("range", "persistence", "step", "null", "gap", "consistency", "spike", "alpha", "beta")

_DOMAINS = (
    "BART HARV HOPB",
    "BLAN SCBI SERC LEWI POSE",
    "DSNY JERC OSBS BARC FLNT SUGG",
    "GUAN LAJA CUPE GUIL",
    "STEI TREE UNDE CRAM LIRO",
    "KONA KONZ UKFS KING MCDI",
    "GRSM MLBS ORNL LECO WALK",
    "DELA LENO TALL BLWA MAYF TOMB",
    "DCFS NOGP WOOD PRLA PRPO",
    "CPER RMNP STER ARIK",
    "CLBJ OAES BLUE PRIN",
    "YELL BLDE",
    "MOAB NIWO COMO WLOU",
    "JORN SRER SYCA",
    "ONAQ REDB",
    "ABBY WREF MART MCRA",
    "SJER SOAP TEAK BIGC TECR",
    "BARR TOOL OKSR TOOK",
    "BONA DEJU HEAL CARI",
    "PUUM",
)
DOMAIN_OF = {
    site: f"D{number:02}" for number, sites in enumerate(_DOMAINS, 1) for site in sites.split()
}


def product_id(given: object) -> str:
    short = str(given).upper().removeprefix("NEON.").removesuffix(".001")
    if short not in PRODUCTS:
        raise XneonError(f"product={given!r} is not known. Choose from: {listing(PRODUCTS)}.")
    return short


def columns(product: str, reports: bool = False) -> list[Column]:
    """The expanded table's columns after its times, in order."""
    terms = PRODUCTS[product].terms
    found = [column for term in terms for column in _of_term(term, reports)]
    if terms[0] is not _TRIPLE:
        found += [
            Column(f"RHSensorError{o}QM", terms[0], f"qm_sensor_error_{end}", 2, False)
            for o, end in _OUTCOMES.items()
        ]
        if reports:
            found.append(Column("RHSensorErrorQAQCRpt", terms[0], "report_sensor_error", 0, False))
    return found


def _of_term(term: Term, reports: bool) -> list[Column]:
    alone = term is _TRIPLE  # whose flags have no prefix, and whose counts have decimals

    def column(words: str, field: str, decimals: int, basic: bool = False) -> Column:
        name = words[0].lower() + words[1:] if alone else term.prefix + words
        return Column(name, term, field, decimals, basic)

    def camel(test: str) -> str:
        return test.title().replace("_", "")

    found = [
        Column(
            term.prefix + end, term, field, term.decimals if alone or field != "count" else 0, True
        )
        for end, field in _STATISTICS.items()
    ]
    found += [column(f"{camel(test)}QAQCRpt", f"report_{test}", 0) for test in _REPORTS if reports]
    places = 4 if alone else 2
    for test in (*_PLAUSIBILITY, *(("flow", "heater") if alone else ()), "valid_cal"):
        found += [
            column(f"{camel(test)}{o}QM", f"qm_{test}_{end}", places)
            for o, end in _OUTCOMES.items()
        ]
    found += [column("AlphaQM", "qm_alpha", places), column("BetaQM", "qm_beta", places)]
    found += [
        column("FinalQF", "qf_final", 0, basic=True),
        column("FinalQFSciRvw", SCIENCE_REVIEW, 0),
    ]
    return found + [column(f"TempAve{i}QM", f"qm_averaging_{i}", places) for i in range(8) if alone]

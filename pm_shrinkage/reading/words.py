"""What headers, status values and units are called, in lower case and without accents."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "years": 31_557_600,
}
UNITS = {
    word: spellings.split()[0]
    for spellings in (
        "milliseconds ms",
        "seconds second s sec secs",
        "minutes minute min mins",
        "hours hour h hr hrs std stunden heures horas ore",
        "days day d tage jours dias",
        "weeks week wk wks",
        "months month mo",
        "years year y yr yrs jahre",
        "cycles cycle zyklen ciclos",
        "kilocycles kcycles",
        "kilohours kh khr khrs",
        "km kilometres kilometers",
        "miles mi",
        "revolutions revs",
    )
    for word in spellings.split()
}

MISSING = _set("na n/a #n/a nan nat <na> null none - -- \u2013 \u2014 .")
#: Unlike a gap, these say that there is a value, which has been lost.
UNKNOWN = _set("? missing unknown lost tbd")
INFINITE = _set("inf +inf infinity +infinity \u221e +\u221e")
TRUE = _set("1 true t yes y ja wahr oui vrai si sim verdadero")
FALSE = _set("0 false no n nein falsch non faux nao falso")
FAILED = _set(
    "failed failure failures fail fails event events dead death died broken uncensored "
    "ausfall ausfalle ausgefallen defekt panne defaillance defaillant falla fallo falha guasto"
)
SURVIVED = _set(
    "censored suspended suspension suspensions susp survived survivor survivors surviving "
    "running working alive active unfailed ok pass passed success runout runouts zensiert intakt "
    "censuree censurado"
)
#: Failures whose time is only bounded.
UNTIMED = frozenset({"left censored", "interval censored"})
#: These stand for a kind of censoring only in a column that is known to give one.
SIDES = {
    spelt: f"{side} censored" for side in ("left", "right", "interval") for spelt in (side, side[0])
}
FAILED_VALUES = FAILED | UNTIMED | {"f", "exact", "nok"}
SURVIVED_VALUES = SURVIVED | {
    *("s", "c", "p", "+", "censor", "censure", "right censored", "not failed", "no failure"),
    *("cens", "suspend", "survive"),
    *("still running", "still working", "in service", "operating", "run out"),
    *("lauft", "in betrieb", "en service", "en marche", "en servicio", "funcionando"),
}
STATUS_VALUES = TRUE | FALSE | FAILED_VALUES | SURVIVED_VALUES
#: Packages disagree on whether 1 is a failure in a column with one of these names.
CENSOR = _set("censor cens censoring censorship censure zensur")
#: Words that make a column of times the survivors'. Failed units have "running hours" too.
SURVIVOR_HEADERS = (SURVIVED | CENSOR) - {"running", "working", "active"}
#: Words that make a time an inspection's, and so a bound on a failure.
READOUTS = _set("found detected inspection inspected check checked readout readouts readpoint")
INSPECTED = READOUTS | {"last", "previous", "by"}
CUMULATIVE = _set("cumulative cum cumul accumulated")
#: How the headers of two bounds differ, as in "hoursl" and "hoursu", or "xl" and "xr".
BOUND_MARKS = (("lower", "upper"), ("left", "right"), ("lo", "hi"), ("l", "u"), ("l", "r"))
#: A column with one of these names says why each unit's life ended.
OUTCOME = _set("reason outcome result disposition removal grund ergebnis motif motivo")
#: A column with one of these names is filled in only for the units that failed.
FAULTS = _set("claim return returned fault defect cause mode failure")
#: A column with one of these names says how each unit failed.
MODES = _set("mode modes cause mechanism ursache ausfallart causa")
#: A column with one of these names counts units or lists times, and is no flag.
PLURALS = _set("failures fails suspensions survivors runouts")
AMOUNTS = _set("total samples amount occurrences size vehicles devices units wt population cases 0")
IDENTIFIERS = _set("id serial sn part lot batch index order no")
SUBJECTS = _set("unit item specimen sample")
#: A column with one of these names sets units apart, even if each group has only one row.
GROUPS = _set("lot batch group plant site vendor supplier type design level condition")
#: A column with one of these names may count units, but may also list or weigh them.
THINGS = {
    *map(_set, ("specimens", "samples", "parts", "devices", "vehicles", "cases", "occurrences")),
    *map(_set, ("case weight", "case weights", "n obs")),
}
#: What these columns record comes after a life, and so cannot set it.
NOTES = _set(
    "comment comments note notes remark remarks description bemerkung kommentar repair labor "
    "labour downtime cost"
)
#: These set a unit's life even where no two units share a value.
_STRESSES = _set(
    "stress pseudostress strain load pressure temperature temp tempc celsius kelvin degrees degc "
    "voltage volt volts kv mpa ksi humidity"
)
NEGATIONS = _set("not non no never without free")
#: In these languages a point often sets off thousands.
CONTINENTAL = _set("zeit laufzeit lebensdauer betriebsstunden stunden tage tiempo tempo horas dias")

_TIME = _set(
    "time times life lives lifetime lifetimes lifespan age duration durations runtime uptime "
    "mileage odometer distance futime zeit laufzeit lebensdauer dauer betriebsstunden ausfallzeit "
    "temps duree tiempo tempo duracion hours hrs days weeks months years minutes seconds cycles "
    "kilocycles km miles revolutions stunden tage heures jours horas dias zyklen ciclos"
)
# A time with one of these words is not how long a unit lasted.
_OTHER_TIMES = _set(
    "repair labor labour design rated expected nominal planned target dwell soak ramp lead down "
    "maintenance per"
)
# Brackets that make "T" a temperature, or "frequency" no count.
_OTHER_UNITS = re.compile(
    r"\u00b0|\b(k?hz|rpm|deg\w*|celsius)\b|^t ?[(\[][ckf][)\]]", re.IGNORECASE
)
_SHORT_FOR = {"ttf": ["failure", "time"], "tts": ["suspension", "time"]}
_DATE = _set("date datum fecha datetime timestamp")
_STATUS = _set("status state zustand etat statut estado stato")
_FILLER = _set(
    "to of in at on or the is has was until since de a bis zum test service operating operation "
    "total unit units item items bound limit interval flag indicator code value observed survival "
    "run vie inspection right still f s c t thousand thousands million millions"
)
# In order of precedence, since "lower time" is a bound and "cycle count" is a time.
_KINDS = {
    "entry": _set("entry enter entered tl ltrunc"),
    "truncation": _set("truncation truncated trunc trun tr rtrunc"),
    "lower": _set("lower left from low lo lb inspected untere"),
    "upper": _set("upper high hi ub obere"),
    "start": _set("start started begin install installed installation commissioned beginn debut"),
    "end": _set("end ended stop stopped finish finished ende fin seen scrapped retired"),
    "time": _TIME,
    "rank": _set("rank ranks rang"),
    "removed": _set("removed removals removal withdrawn withdrawals"),
    "count": _set(
        "count counts quantity qty freq frequency anzahl menge nombre cantidad quantite "
        "multiplicity n number num weight weights pcs pieces stuck stk stuckzahl anz cnt nb qte"
    ),
    "status": _STATUS | CENSOR | FAILED | SURVIVED,
}
_WHOLE_HEADERS = {
    **dict.fromkeys(("t", "h", "hour", "hr"), "time"),
    **dict.fromkeys(("to", "right", "right bound", "right time"), "upper"),
    **dict.fromkeys(("e", "delta", "observed", "f s", "s f", "f or s"), "status"),
    **dict.fromkeys(("units", "items"), "count"),
    **dict.fromkeys(("sample size", "ss"), "tested"),
    **dict.fromkeys(("in service", "in service date", "date in service"), "start"),
    "order statistic": "rank",
}
_KNOWN = _FILLER.union(UNITS, _DATE, NEGATIONS, {"last"}, *_KINDS.values())
_CENSORED = re.compile(
    r"(left|right|interval|[lri]) ?c(?:ens(?:or(?:ed|ing)?)?)?|censored (left|right)|interval"
)
# A multiple written as one word, as in "kilomiles" and "Mcycles".
_MULTIPLE = re.compile(rf"(?:kilo|mega|k|m)(?:{'|'.join(word for word in UNITS if word[3:])})")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def plain(text: str) -> str:
    """Drop letter case, accents and spare white space."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(c for c in letters if not unicodedata.combining(c)).split())


def spelling(value: str) -> str:
    """Give one spelling to a status, so that "Right-censored." and "1.0" are known."""
    text = re.sub(r"(?<=[a-z])[-_.](?=[a-z])", " ", plain(value))
    if side := _CENSORED.fullmatch(text.removesuffix(".")):
        return SIDES[side[1] or side[2] or "interval"]
    if re.fullmatch(r"[+-]?\d+(\.\d*)?e[+-]?\d+|\+\d+(\.\d*)?", number := text.replace(",", ".")):
        return f"{float(number):.15g}"
    return re.sub(r"^(-?\d+)[.,]0+$|(?<=[a-z])\.$", r"\1", text)


def tokens(text: str) -> list[str]:
    """Split a header into plain words, at camelCase too."""
    return re.findall(r"[^\W\d_]+|\d+", plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)))


class Header(NamedTuple):
    """What a column's header says."""

    #: The role that it suggests, if any.
    kind: str | None
    #: Whether it says nothing else: "failure time" does not, "repair time" does.
    exact: bool
    #: The words outside brackets.
    words: frozenset[str]
    unit: str | None
    #: Whether it names a stress, such as a temperature.
    stress: bool
    #: Whether it names a time or a rate that is no life, such as "repair time" or "speed (km/h)".
    aside: bool


@functools.lru_cache(maxsize=1024)
def understand(header: str) -> Header:
    """Interpret a header."""
    said = tokens(re.sub(r"(?i)^(#|no\.?(?= of ))", "number ", _BRACKETS.sub(" ", header)))
    words = frozenset(word for short in said for word in _SHORT_FOR.get(short, [short]))
    kind = _WHOLE_HEADERS.get(" ".join(said))
    exact = kind is not None or words <= _KNOWN
    kinds = [kind for kind, names in _KINDS.items() if words & names]
    # "Entry" and its like are common words, which must not hide "hours since entry".
    kind = kind or next((kind for kind in kinds if "since" not in words or kind != "entry"), None)
    if kind in ("entry", "truncation"):
        kind = "entry" if "left" in words else "truncation" if "right" in words else kind
    elif _counts_those_tested(words):
        kind = "tested"
    elif (kind == "count" and "cycle" in words) or (kind == "status" and _is_until_failure(said)):
        kind = "time"
    elif kind == "time" and (words & _OTHER_TIMES or words == {"cycle", "time"}):
        kind = None
    if kind in ("time", "count") and (kind == "count" or not words & _TIME):
        kind = None if _OTHER_UNITS.search(header) else kind
    if "interval" in words and kind in ("start", "end"):
        kind = "lower" if kind == "start" else "upper"
    if words & _DATE and kind not in ("start", "end", "entry"):
        kind = "end" if kind in ("status", "removed") else None
    stress = bool(set(tokens(header)) & _STRESSES or _OTHER_UNITS.search(header))
    aside = bool(
        words & _OTHER_TIMES or words == {"cycle", "time"} or re.search(r"/\w+[)\]]", header)
    )
    return Header(kind, exact, words, _unit(header, said), stress, aside)


def _is_until_failure(said: list[str]) -> bool:
    """Whether a header is like "landings to failure", in a unit that is not known."""
    return len(said) == 3 and said[0] not in _KNOWN and said[1:] == ["to", "failure"]


def _counts_those_tested(words: frozenset[str]) -> bool:
    """Whether a header is like "at risk", "number inspected" or "units on test"."""
    if words & (_TIME | FAILED | _DATE | {"by", "last"}):
        return False
    counts = bool(words & (_KINDS["count"] | AMOUNTS | {"no", "items", "specimens", "parts"}))
    exposed = words & {"risk", "inspected", "examined", "exposed", "entering", "remaining"}
    return (
        bool(words & {"tested", "atrisk", "nrisk"} or (counts and exposed))
        or {"at", "risk"} <= words
        or {"on", "test"} <= words
        or words == {"remaining"}
    )


def _unit(header: str, said: list[str]) -> str | None:
    """Return a header's unit. A multiple such as "1000 h" is a unit of its own."""
    # Outside brackets an abbreviation must follow the name: "time_min", but not "min time".
    bare = [w for i, w in enumerate(said) if 0 < i == len(said) - 1 or w not in ("min", *"sdy")]
    for words in (*map(tokens, _BRACKETS.findall(header)), bare):
        if units := [word for word in words if word in UNITS]:
            before = " ".join(words[: words.index(units[0])])
            scale = re.findall(r"\b(?:10*(?: e)?(?: \d)?|k|thousands?|millions?)\b", before)
            return " ".join([*scale, UNITS[units[0]]])
    return next(filter(_MULTIPLE.fullmatch, tokens(header)), None)

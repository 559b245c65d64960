"""The sections of a RAW file, and the fields of their records, in each revision."""

import re
from dataclasses import dataclass
from functools import cache

REVISIONS = range(32, 36)
USUAL_REVISION = 33  # of a file that states none

# In their order, each with the words by which the comment on a terminator names it.
_SECTIONS = {
    "bus": "BUS",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GEN",
    "branch": "BRANCH|NON.?TRANSFORMER",
    "system switching device": "(SYSTEM )?SWITCHING",
    "transformer": "TRANSFORMER(?! IMPEDANCE)",
    "area": "AREA(?! TRANS)",
    "two-terminal DC line": "(TWO|2).TERMINAL",
    "VSC DC line": "VSC|VOLTAGE SOURCE",
    "impedance correction": "(TRANSFORMER )?IMPEDANCE",
    "multi-terminal DC line": "MULTI.TERMINAL",
    "multi-section line": "MULTI.SECTION",
    "zone": "ZONE",
    "inter-area transfer": "INTER.?AREA",
    "owner": "OWNER",
    "FACTS device": "FACTS",
    "switched shunt": "SWITCHED",
    "GNE device": "GNE",
    "induction machine": "INDUCTION",
    "substation": "SUBSTATION",
}
_SINCE_34 = ("system switching device", "substation")

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_RATINGS = "RATE1=0 " + " ".join(f"RATE{k}=0" for k in range(2, 13))
_WINDING_RATINGS = " ".join(f"RATE#-{k}=0" for k in range(1, 13))
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT=1 RMPCT PT=9999 PB=-9999"
_CONTROL = "RMA# RMI# VMA# VMI# NTP# TAB#=0 CR# CX# CNXA#"

# Each kind of line, by the revision from which its fields hold. A quote marks text, and `=` gives
# PSS/E's default for a field that is used. # is a winding's number, or R or I for a converter.
# After `...` come fields that no DC flow depends on.
_FIELDS = {
    "case": {32: f"IC=0 SBASE=100 REV={USUAL_REVISION} ..."},
    "bus": {32: "I 'NAME BASKV=0 IDE=1 AREA ZONE OWNER VM VA=0 NVHI NVLO EVHI EVLO"},
    "load": {
        32: "I 'ID=1 STATUS=1 AREA ZONE PL=0 QL IP=0 IQ YP=0 YQ OWNER SCALE INTRPT",
        34: "I 'ID=1 STATUS=1 AREA ZONE PL=0 QL IP=0 IQ YP=0 YQ OWNER SCALE INTRPT "
        "DGENP=0 DGENQ DGENF=0 'LOADTYPE",
    },
    "fixed shunt": {32: "I 'ID=1 STATUS=1 GL=0 BL"},
    "generator": {
        32: f"I 'ID=1 PG=0 QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD=0 WPF",
        34: f"I 'ID=1 PG=0 QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD=0 WPF NREG",
        35: f"I 'ID=1 PG=0 QG QT QB VS IREG NREG {_MACHINE} BASLOD=0 {_OWNERS} WMOD=0 WPF",
    },
    "branch": {
        32: f"I J 'CKT=1 R X B RATEA=0 RATEB=0 RATEC=0 GI=0 BI GJ=0 BJ ST=1 MET LEN {_OWNERS}",
        34: f"I J 'CKT=1 R X B 'NAME {_RATINGS} GI=0 BI GJ=0 BJ ST=1 MET LEN {_OWNERS}",
    },
    "system switching device": {32: f"I J 'CKT=1 X=0.0001 {_RATINGS} STAT=1 NSTAT MET STYPE 'NAME"},
    "transformer": {
        32: f"I J K=0 'CKT=1 CW=1 CZ=1 CM MAG1=0 MAG2 NMETR 'NAME STAT=1 {_OWNERS} 'VECGRP ZCOD=0"
    },
    "impedances": {
        32: "R1-2=0 X1-2 SBASE1-2 R2-3=0 X2-3 SBASE2-3 R3-1=0 X3-1 SBASE3-1 VMSTAR ANSTAR"
    },
    "winding": {
        32: f"WINDV# NOMV#=0 ANG#=0 RATA#=0 RATB#=0 RATC#=0 COD#=0 CONT# {_CONTROL}",
        34: f"WINDV# NOMV#=0 ANG#=0 {_WINDING_RATINGS} COD#=0 CONT# {_CONTROL} NOD#",
        35: f"WINDV# NOMV#=0 ANG#=0 {_WINDING_RATINGS} COD#=0 CONT# NOD# {_CONTROL}",
    },
    "area": {32: "I ISW PDES=0 PTOL 'ARNAME"},
    "two-terminal DC line": {32: "'NAME MDC=0 RDC=0 SETVL VSCHD ..."},
    "converter": {32: "IP# ..."},
    "VSC DC line": {32: "'NAME MDC=1 ..."},
    "impedance correction": {32: "I ..."},
    "multi-terminal DC line": {32: "'NAME NCONV NDCBS NDCLN MDC=0 ..."},
    "multi-section line": {32: "I J ..."},
    "zone": {32: "I 'ZONAME ..."},
    "inter-area transfer": {32: "ARFROM ARTO 'TRID PTRAN=0"},
    "owner": {32: "I 'OWNAME ..."},
    "FACTS device": {32: "'NAME I J=0 MODE=1 ..."},
    "switched shunt": {32: "I ..."},
    "GNE device": {32: "'NAME ..."},
    "induction machine": {
        32: "I 'ID=1 STAT=1 SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE=1 PSET ..."
    },
    "substation": {32: "'IS ..."},
}


@dataclass(frozen=True)
class FieldLayout:
    """The fields of one kind of line."""

    names: tuple[str, ...]  # in their order
    texts: frozenset[str]  # the others are numbers
    defaults: dict[str, str]
    open_ended: bool  # further fields may follow


@cache
def layout(kind: str, revision: int, suffix: str = "") -> FieldLayout:
    """`suffix` is the number of a winding, or the letter of a converter."""
    since = max(first for first in _FIELDS[kind] if first <= revision)
    words = _FIELDS[kind][since].replace("#", suffix).split()
    names = []
    texts = set()
    defaults = {}
    for word in words:
        if word == "...":
            continue
        name, _, default = word.removeprefix("'").partition("=")
        names.append(name)
        if word.startswith("'"):
            texts.add(name)
        if default:
            defaults[name] = default
    return FieldLayout(tuple(names), frozenset(texts), defaults, open_ended="..." in words)


def sections(revision: int = REVISIONS[-1]) -> list[str]:
    """A revision's sections in their order, after the system-wide data."""
    return [name for name in _SECTIONS if revision >= 34 or name not in _SINCE_34]


def announced_section(comment: str) -> str | None:
    """The section that a comment such as `END OF BUS DATA, BEGIN LOAD DATA` says comes next."""
    for name, words in _SECTIONS.items():
        if re.search(rf"(BEGIN|START OF) +({words})", comment.upper()):
            return name
    return None

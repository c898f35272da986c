"""A sensor's calibration, and which of several applies when."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from . import _clock, _units
from ._clock import Instant
from ._errors import XneonError
from ._parameters import Parameter, check_number, describe_fields


@dataclass(frozen=True, repr=False)
class Calibration:
    """A calibration polynomial and its standard uncertainties (NEON.DOC.000654, §2.4).

    Any number may be a DataArray over the Dataset's other dimensions.

    Parameters
    ----------
    coefficients
        The polynomial, constant term first. None for a sensor that converts internally.
    input_units, units
        Of the raw signal and of the result. Left out, each is that of the variable.
    u_a1, u_a3
        The calibration's uncertainty for one reading, and its systematic part, in `units`.
    u_r1, u_r3
        The same for the field data acquisition system, as fractions of the raw signal.
    offset
        The acquisition system's offset, in `input_units`.
    valid_from, valid_to
        The period [from, to) of validity, in UTC.
    certificate
        The certificate's number. Of two valid calibrations, the higher number applies.
    suspect
        Whether the laboratory marked the calibration as suspect (`CVALR1`).
    u_drift
        The standard uncertainty that each year since `valid_from` adds, in `units`. It is
        systematic, and grows on after `valid_to` for as long as the calibration is used.

    Examples
    --------
    >>> Calibration([-242.96, 2.3168, 0.0011461], "ohm", "degC", u_a1=0.0143).units
    'degC'
    """

    coefficients: Sequence[Parameter] | None = None
    input_units: str | None = None
    units: str | None = None
    u_a1: Parameter = 0
    u_a3: Parameter = 0
    u_r1: Parameter = 0
    u_r3: Parameter = 0
    offset: Parameter = 0
    valid_from: Instant | None = None
    valid_to: Instant | None = None
    certificate: int | str | None = None
    suspect: bool = False
    u_drift: Parameter = 0

    _reader: ClassVar[Callable[..., Calibration]]  # set by `_api`
    __repr__ = describe_fields

    def __post_init__(self) -> None:
        if self.coefficients is not None:
            if isinstance(self.coefficients, str | int | float) or not len(self.coefficients):
                raise XneonError(
                    f"coefficients={self.coefficients!r} is not a polynomial. "
                    "Give a list with the constant term first, such as [0.0, 1.0]."
                )
            object.__setattr__(self, "coefficients", tuple(self.coefficients))
            for coefficient in self.coefficients:
                check_number("coefficients", coefficient)
        for name in ("u_a1", "u_a3", "u_r1", "u_r3", "offset", "u_drift"):
            check_number(name, getattr(self, name), minimum=0)
        if self.valid_from is None and drifts(self):
            raise XneonError("u_drift counts from valid_from. Give the calibration's date as that.")
        _validity(self)

    @classmethod
    def from_xml(
        cls,
        path: str | os.PathLike[str],
        fdas: str | os.PathLike[str] | None = None,
        *,
        input_units: str | None = None,
    ) -> Calibration:
        """Read a certificate of NEON's calibration laboratory (CVAL).

        Gives its `Calibration`, with its dates and its number (NEON.DOC.000654, §2.4). A platinum
        thermometer's certificate gives its polynomial in ohms. Any other gives uncertainties
        alone, because probes such as the HMP155 apply their coefficients themselves.

        Parameters
        ----------
        path
            The certificate's XML file, of one stream.
        fdas
            The JSON file of the field acquisition system's uncertainties, for a polynomial in
            ohms. Without it, they are zero, although for a platinum thermometer they are the
            larger part.
        input_units
            The units that the polynomial takes. Name them to get the polynomial of any other
            sensor too.

        Examples
        --------
        >>> from pathlib import Path
        >>> import xneon
        >>> _ = Path("probe.xml").write_text('''<CalVal>
        ...   <ValidTimeRange><StartTime>2024-01-01T00:00:00Z</StartTime></ValidTimeRange>
        ...   <StreamCalVal>
        ...     <CertificateNumber>1234</CertificateNumber>
        ...     <Uncertainty units="percent"><Name>U_CVALA1</Name><Value>1.1</Value></Uncertainty>
        ...     <Uncertainty units="percent"><Name>U_CVALA3</Name><Value>0.9</Value></Uncertainty>
        ...   </StreamCalVal>
        ... </CalVal>''')
        >>> probe = xneon.Calibration.from_xml("probe.xml")
        >>> probe.certificate, probe.u_a1, probe.u_a3, probe.units
        (1234, 1.1, 0.9, '%')
        """
        return cls._reader(path, fdas, input_units)


def _validity(calibration: Calibration) -> tuple[int, int]:
    return _clock.period(calibration.valid_from, calibration.valid_to, ("valid_from", "valid_to"))


def drifts(calibration: Calibration) -> bool:
    return bool(np.any(_units.split_quantity(calibration.u_drift, "u_drift")[0]))


def schedule(calibrations: Sequence[Calibration]) -> list[tuple[int, int | None, bool]]:
    """For all of time: (from when, which calibration applies, whether it is within its dates)."""
    spans = [_validity(calibration) for calibration in calibrations]

    def rank(index: int) -> tuple[int, str, int, int]:
        number = str(calibrations[index].certificate or "").lstrip("0")
        return len(number), number, spans[index][0], index

    periods: list[tuple[int, int | None, bool]] = []
    for time in sorted({_clock.EARLIEST, *itertools.chain(*spans)} - {_clock.LATEST}):
        valid = [i for i, (start, end) in enumerate(spans) if start <= time < end]
        expired = [i for i, (_, end) in enumerate(spans) if end <= time]
        if valid:
            periods.append((time, max(valid, key=rank), True))
        else:
            last = max(expired, key=lambda i: (spans[i][1], rank(i)), default=None)
            periods.append((time, last, False))
    return periods

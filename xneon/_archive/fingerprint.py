"""All that a period's outputs depend on, as a digest for each kind of cause."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from .. import _calibration, _thresholds
from .._calibration import Calibration
from .._digest import digest_of
from .._io.options import Options
from .._recipe.calls import Call, Portable
from .._recipe.running import Job
from .._thresholds import Thresholds
from .._version import __version__, sources


def of_settings(job: Job, options: Options, portal: bool) -> dict[str, str]:
    """The causes that are the same for all periods."""
    tables = [asdict(options), job.output.model_dump(), portal and job.portal.model_dump()]
    code = [each.digest for call in job.calls for each in call.users_code]
    causes = {"version": [__version__, sources()], "recipe": [tables, _settings(job)], "code": code}
    return {cause: digest_of(content) for cause, content in causes.items()}


def of_period(job: Job, reach: tuple[int, int], inputs: Any) -> dict[str, str]:
    return {
        "calibration": digest_of(_in_force(job, Calibration, reach)),
        "thresholds": digest_of(_in_force(job, Thresholds, reach)),
        "inputs": digest_of(inputs),
    }


def _settings(job: Job) -> list[Any]:
    """The steps and their arguments, but for the dated ones."""
    return [
        (call.portable.name, key, value.name if isinstance(value, Portable) else value)
        for call in job.calls
        for key, value in [("", None), *call.arguments.items()]
        if not _is_dated(call, value, Calibration | Thresholds)
    ]


def _is_dated(call: Call, value: Any, kind: Any) -> bool:
    is_list = isinstance(value, list) and bool(value) and not call.portable.is_users
    return is_list and all(isinstance(each, kind) for each in value)


def _in_force(job: Job, kind: type, reach: tuple[int, int]) -> list[Any]:
    """The calibrations or thresholds that apply within `reach`, so that a new one redoes no more
    than its own periods."""
    found: list[Any] = []
    for given in (x for c in job.calls for x in c.arguments.values() if _is_dated(c, x, kind)):
        if kind is Thresholds:
            found.append(
                [(t, i is not None and given[i]) for t, i in _thresholds.schedule(given, *reach)]
            )
        else:
            periods = [
                (max(t, reach[0]), i is not None and given[i], valid)
                for t, i, valid in _calibration.schedule(given)
            ]
            found.append(
                list({period[0]: period for period in periods if period[0] < reach[1]}.values())
            )
    return found

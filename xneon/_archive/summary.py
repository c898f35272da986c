"""What a run did."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Failure:
    """An input file, a stream or a period, and why it failed."""

    name: str
    reason: str


@dataclass
class Summary:
    """The outcome of `reprocess`.

    Attributes
    ----------
    written, skipped, planned
        The files that were written, those that were current, and those a dry run would write.
    left
        The outputs that stay as they are, because they cannot be rebuilt without a loss.
    superseded, pruned
        Those whose place others have taken, and those of them that `prune` removed.
    reasons
        For each of them, why.
    failed
        The inputs, streams and periods that failed, each with a ``name`` and a ``reason``.
    warnings
        What the steps warned of, each once.
    """

    written: list[Path] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    planned: list[Path] = field(default_factory=list)
    reasons: dict[str, str] = field(default_factory=dict, repr=False)
    failed: list[Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left: list[Path] = field(default_factory=list)
    superseded: list[Path] = field(default_factory=list)
    pruned: list[Path] = field(default_factory=list)

    def __repr__(self) -> str:
        kinds = ["planned" if self.planned else "written", "skipped", "failed"]
        kinds += [kind for kind in ("left", "superseded", "pruned") if getattr(self, kind)]
        return f"<Summary: {', '.join(f'{len(getattr(self, x))} {x}' for x in kinds)}>"

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1, default=str)

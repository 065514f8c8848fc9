"""Findings as a web page. The templates escape every text that they are given."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ... import __version__
from ...frames.advice import cause_of
from ...frames.measure.findings import PALETTES, Findings, distinct
from ..verdicts import judge, overall, summary
from . import graphs, wording
from .cover import Cover
from .tables import data_csv, study_csv

if TYPE_CHECKING:
    from jinja2 import Environment


def result_html(findings: Findings) -> str:
    """The page of one result."""
    return _templates().get_template("result.html").render(findings=findings)


def study_html(study: Sequence[Findings], cover: Cover | None = None) -> str:
    """A first page with the verdict, a summary of the results, and then each one as on a page of its own."""
    # A comparison names two cameras at once, which the other results name singly.
    cameras = distinct(each.camera for each in study if each.kind != "compare") or distinct([study[0].camera])
    cover = cover or Cover()
    verdicts = [judge(each, study) for each in cover.requirements]
    days = sorted(datetime.fromisoformat(each.began).date().isoformat() for each in study)
    template = _templates().get_template("study.html")
    return template.render(
        study=study,
        cover=cover,
        cameras="; ".join(cameras),
        days=" to ".join(distinct([days[0], days[-1]])),
        scene=cover.picture(study),
        verdicts=verdicts,
        overall=overall(verdicts),
        summary=summary(verdicts),
        caveats=wording.caveats(study),
        csv=study_csv(study, verdicts),
    )


@cache
def _templates() -> Environment:
    import jinja2  # it is slow to import, and most commands never need it

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(
        version=__version__, graphs=graphs, wording=wording, cause_of=cause_of, palettes=PALETTES, zip=zip
    )
    templates.filters.update(data_csv=data_csv, base64=_base64, minute=_minute, scale_end=_scale_end)
    return templates


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _scale_end(length_mm: float) -> str:
    return f"{length_mm:z.0f}" if abs(length_mm) >= 100 else f"{length_mm:z.1f}"


def _minute(iso_time: str) -> str:
    return f"{datetime.fromisoformat(iso_time):%Y-%m-%d %H:%M %z}"

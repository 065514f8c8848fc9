"""Joining the distances that several programs add to one linearity at the same time."""

from __future__ import annotations

from collections.abc import Collection

from ...frames.errors import UsageError
from ...frames.measure.studies.stations import Station
from ...frames.measure.studies.wiggling import Linearity, fit_linearity


def joined(
    ours: Linearity, known: Collection[Station], theirs: Linearity, foreign: Collection[Station]
) -> Linearity:
    """Make our changes to the linearity that the file holds now.

    :param ours: The result to keep.
    :param known: The stations that we knew when we measured it.
    :param theirs: What the file holds now.
    :param foreign: The stations that other programs have added since we opened the study.
    :return: All the stations, or ours as a linearity of their own if they cannot join the others.
    """
    added = [each for each in ours.stations if each not in known]
    dropped = [each for each in known if each not in ours.stations]
    if added:  # it may have been measured before we heard of the foreign ones
        dropped = [each for each in dropped if each not in foreign]
    result = fit_linearity([each for each in theirs.stations if each not in dropped], theirs.began)
    try:
        for station in added:
            result = result.making_way_for(station).with_station(station)
    except UsageError:
        return fit_linearity(ours.stations)
    return result

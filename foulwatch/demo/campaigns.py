"""All the simulated campaigns."""

from __future__ import annotations

from pathlib import Path

from foulwatch.demo import lactose, milk, ro_train, soy, train, whey
from foulwatch.demo.writing import Written


def write_all(folder: Path) -> Written:
    written = [module.write(folder) for module in (milk, lactose, whey, soy, train, ro_train)]
    return Written(
        [sheet for campaign in written for sheet in campaign.first],
        [sheet for campaign in written for sheet in campaign.later],
    )

"""How a campaign's leaderboard has changed from refit to refit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

from foulwatch.db.database import Connection
from foulwatch.db.figures import leaderboards, training_sizes
from foulwatch.modeling.prediction.model import FLUX, RESPONSES, Response
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Section, Table
from foulwatch.reports.digits import clock

_MOST_REFITS = 30
_MODELS_DRAWN = 4
Board = Sequence[Any]  # one refit's fits, best first


def history_section(connection: Connection, campaign: str) -> Section:
    boards = leaderboards(connection, campaign)
    numbered = list(enumerate(boards, 1))[-_MOST_REFITS:]
    sizes = training_sizes(connection, [board[0].id for _, board in numbered])
    response = RESPONSES[boards[-1][0].response] if boards else FLUX
    rows: list[list[Cell]] = []
    for position, board in reversed(numbered):
        best = next((fit for fit in board if fit.champion), board[0])
        second = next((fit.model for fit in board if fit is not best and fit.cv_rmse), None)
        when = clock(best.fitted_us, ZoneInfo("UTC"))
        errors = _error(board, best.model, response), _error(board, "baseline", response)
        rows.append([position, when, sizes[board[0].id], best.model, *errors, second])
    headers = ["Refit", "Made (UTC)", "Runs", "Champion", f"Its RMSE ({response.unit})"]
    headers += [f"Baseline ({response.unit})", "Runner-up"]
    blocks: list[Block] = [Table(headers, rows, "Errors are on held-out runs.")]
    if sum(board[0].cv_rmse is not None for _, board in numbered) > 1:
        blocks.insert(0, _chart(dict(numbered), response))
    return Section("The leaderboard's history", blocks if rows else [])


def _error(board: Board, model: str, response: Response) -> float | None:
    """None also for a refit that predicted something else than today's does."""
    same = (fit for fit in board if fit.model == model and fit.response == response.name)
    return next((fit.cv_rmse / response.size for fit in same if fit.cv_rmse), None)


def _chart(boards: dict[int, Board], response: Response) -> Chart:
    leaders = [fit.model for fit in boards[max(boards)] if fit.model != "baseline"][:_MODELS_DRAWN]
    colours = {**dict(zip(leaders, charts.SERIES, strict=False)), "baseline": charts.MUTED}
    traces = [
        charts.line(
            model, list(boards), [_error(b, model, response) for b in boards.values()], colour
        )
        | {"mode": "lines+markers"}
        for model, colour in colours.items()
    ]
    layout: dict[str, Any] = {"xaxis": {"type": "category"}, "yaxis": {"rangemode": "tozero"}}
    title = "Today's best models at each refit"
    return charts.chart(
        title, "Refit", f"Held-out RMSE ({response.unit})", traces, height=280, **layout
    )

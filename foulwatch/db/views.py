"""The public views: the same columns, in the trade's units, on SQLite and PostgreSQL."""

from __future__ import annotations

import re

from foulwatch.channels import PHASE_KINDS
from foulwatch.db.tables import SLOTS

# What a marked expression becomes: LMH[x], BAR[x] and so on.
_UNITS = {
    "LMH": "({0}) * 3.6e6",
    "BAR": "({0}) / 1e5",
    # An error or a band, which is one of flux or of pressure according to its fit `f`.
    "OF_FLUX": "CASE WHEN f.response = 'flux' THEN ({0}) * 3.6e6 END",
    "OF_TMP": "CASE WHEN f.response = 'tmp' THEN ({0}) / 1e5 END",
    "PERMEABILITY": "({0}) * 3.6e11",
    "CELSIUS": "({0}) - 273.15",
    "ELAPSED": "CAST({0} - r.origin_us AS DOUBLE PRECISION) / 1e6",
    "KIND": "CASE {0} "
    + " ".join(f"WHEN {code} THEN '{kind}'" for code, kind in enumerate(PHASE_KINDS))
    + " END",
}
_TIME = {
    "postgresql": "TIMESTAMPTZ 'epoch' + {0} * INTERVAL '1 microsecond'",
    # Whole seconds have no fraction, so that they equal the literals people type.
    "sqlite": "datetime({0} / 1000000, 'unixepoch') || "
    "CASE WHEN {0} % 1000000 > 0 THEN printf('.%06d', {0} % 1000000) ELSE '' END",
}
_SLOT = "CASE c.slot " + " ".join(f"WHEN {n} THEN x.v{n}" for n in range(SLOTS)) + " END"
_OF_RUN = "x JOIN run r ON r.id = x.run_id"
_OF_FIT = "JOIN fit f ON f.id = x.fit_id"


def _weighted(column: str) -> str:
    weight = "CASE WHEN points > 0 THEN points ELSE 1 END"
    return f"SUM({column} * {weight}) / SUM(CASE WHEN {column} IS NOT NULL THEN {weight} END)"


# A train's phases are stored in pieces, cut at the edges of its stretches.
_WHOLE_PHASES = f"""
    SELECT run, position, MIN(kind) AS kind, MIN(start_us) AS start_us, MAX(end_us) AS end_us,
        SUM(points) AS points, {_weighted("flux")} AS flux, {_weighted("tmp")} AS tmp,
        {_weighted("rt")} AS rt, MAX(rm) AS rm, MAX(type) AS type,
        MAX(CASE WHEN continued = 0 THEN rt_start END) AS rt_start,
        MAX(CASE WHEN continues = 0 THEN rt_end END) AS rt_end
    FROM (
        SELECT r.name AS run, r.type, x.*, m.rm, SUM(1 - x.continued) OVER w AS position,
            COALESCE(LEAD(x.continued) OVER w, 0) AS continues
        FROM phase {_OF_RUN} LEFT JOIN resistance m ON m.run_id = r.id
        WINDOW w AS (PARTITION BY r.name ORDER BY x.start_us)
    ) pieces GROUP BY run, position"""
# With no other phase between them, a train's two cycles are one that a gap in the logs cut.
_NEXT_START = """CASE WHEN type = 'batch' OR LEAD(position) OVER w > position + 1
    THEN LEAD(rt_start) OVER w END"""
_CYCLES = f"""
    SELECT * FROM (
        SELECT *, SUM(CASE WHEN kind = {PHASE_KINDS.index("clean")} THEN 1 ELSE 0 END)
            OVER (PARTITION BY run ORDER BY position) AS cleaning_phases
        FROM ({_WHOLE_PHASES}) whole
    ) counted WHERE kind = {PHASE_KINDS.index("feed")} AND points > 0"""
# These two repeat `modeling.trains.backwash`, which says what they mean; a test holds them equal.
_BACKWASH_EFFICIENCY = f"""CASE WHEN rt_end > rt_start * 1.001
    AND LEAD(cleaning_phases) OVER w = cleaning_phases
    AND LEAD(start_us) OVER w - end_us BETWEEN 1 AND 3600000000
    THEN (rt_end - {_NEXT_START}) / (rt_end - rt_start) END"""
_FOULING_INDEX = "(rt_end / NULLIF(rt_start, 0) - 1) / NULLIF(flux * (end_us - start_us) / 1e6, 0)"

_VIEWS = {
    "runs": """
        SELECT name AS run, campaign, type, membrane, feed, TIME[start_us] AS started_at,
            TIME[end_us] AS ended_at, area AS area_m2, finished, excluded, exclusion_reason,
            timezone, notes
        FROM run""",
    "conditions": f"""
        SELECT r.name AS run, x.name, x.value, x.unit, x.text, x.source
        FROM run_condition {_OF_RUN}""",
    "files": f"""
        SELECT r.name AS run, x.name AS file, x.sha256, 'stored' AS status, x.rows_read,
            x.rows_stored, x.rows_repeated, x.rows_rejected, NULLIF(x.message, '') AS message,
            x.path, TIME[x.seen_us] AS seen_at
        FROM file {_OF_RUN} WHERE x.role = 'log'
        UNION ALL
        SELECT run, name, sha256, status, NULL, 0, NULL, NULL, message, path, TIME[seen_us]
        FROM problem""",
    "rejected_rows": f"""
        SELECT r.name AS run, x.name AS file, j.line, j.reason
        FROM file {_OF_RUN} JOIN rejected_row j ON j.file_id = x.id""",
    "readings": f"""
        SELECT r.name AS run, TIME[x.time_us] AS time, c.name AS channel,
            ({_SLOT} - c.shift) / c.factor AS value, c.unit
        FROM run r JOIN channel c ON c.run_id = r.id
        JOIN reading x ON x.run_id = c.run_id AND x.bank = c.bank
        WHERE {_SLOT} IS NOT NULL""",
    "flags": f"""
        SELECT r.name AS run, x.channel, x.reason, TIME[x.start_us] AS started_at,
            TIME[x.end_us] AS ended_at, x.readings
        FROM flag {_OF_RUN}""",
    "accounts": f"""
        SELECT r.name AS run, x.day, x.use, SUM(x.seconds) / 3600 AS hours,
            SUM(x.volume * r.area) * 1e3 AS permeate_l
        FROM account {_OF_RUN} GROUP BY r.name, x.day, x.use""",
    "notes": f"SELECT DISTINCT r.name AS run, x.kind, x.message FROM note {_OF_RUN}",
    "flux": f"""
        SELECT r.name AS run, TIME[x.time_us] AS time, ELAPSED[x.time_us] AS elapsed_s,
            KIND[x.kind] AS phase, LMH[x.flux] AS flux_lmh, BAR[x.tmp] AS tmp_bar,
            CELSIUS[x.temperature] AS temperature_c,
            PERMEABILITY[x.permeability] AS permeability_lmh_bar,
            PERMEABILITY[x.permeability_20c] AS permeability_20c_lmh_bar,
            x.rt AS rt_per_m, x.rejection
        FROM flux_point {_OF_RUN}""",
    "phases": f"""
        SELECT run, position, KIND[kind] AS kind, TIME[start_us] AS started_at,
            TIME[end_us] AS ended_at, LMH[flux] AS flux_lmh, BAR[tmp] AS tmp_bar, rt AS rt_per_m
        FROM ({_WHOLE_PHASES}) whole""",
    "resistances": f"""
        SELECT r.name AS run, x.rm AS rm_per_m, x.rt AS rt_per_m, x.rrf AS rrf_per_m,
            x.rif AS rif_per_m, x.rm_se AS rm_se_per_m, x.rt_se AS rt_se_per_m,
            x.rrf_se AS rrf_se_per_m, x.rif_se AS rif_se_per_m, x.flux_recovery,
            NULLIF(x.note, '') AS note, x.rm_u AS rm_u_per_m, x.rt_u AS rt_u_per_m,
            x.rrf_u AS rrf_u_per_m, x.rif_u AS rif_u_per_m, x.flux_recovery_u
        FROM resistance {_OF_RUN}""",
    "indices": f"""
        SELECT r.name AS run, x.name, x.value, x.se, x.unit, NULLIF(x.note, '') AS note
        FROM bench_index {_OF_RUN}""",
    "replicates": "SELECT campaign, runs, figure, n, mean, sd FROM replicate",
    "cycles": f"""
        SELECT run, ROW_NUMBER() OVER w AS cycle, TIME[start_us] AS started_at,
            TIME[end_us] AS ended_at, LMH[flux] AS flux_lmh, BAR[tmp] AS tmp_bar, rt AS rt_per_m,
            rt_start AS rt_start_per_m, rt_end AS rt_end_per_m,
            rt_end - {_NEXT_START} AS rrf_per_m, {_NEXT_START} - rm AS rif_per_m,
            {_BACKWASH_EFFICIENCY} AS backwash_efficiency, {_FOULING_INDEX} AS fouling_index_per_m
        FROM ({_CYCLES}) cycle
        WINDOW w AS (PARTITION BY run ORDER BY position)""",
    "components": f"""
        SELECT r.name AS run, TIME[x.time_us] AS time, ELAPSED[x.time_us] AS elapsed_s,
            x.component, x.volume * 1e3 AS volume_l, x.feed, x.permeate, x.unit, x.rejection,
            x.concentration_factor, x.removal, x.balance_error, NULLIF(x.note, '') AS note
        FROM sample {_OF_RUN}""",
    "daily": f"""
        SELECT r.name AS run, x.day, LMH[x.flux] AS flux_lmh, BAR[x.tmp] AS tmp_bar,
            CELSIUS[x.temperature] AS temperature_c,
            PERMEABILITY[x.permeability] AS permeability_lmh_bar,
            PERMEABILITY[x.permeability_20c] AS permeability_20c_lmh_bar, x.rt AS rt_per_m,
            x.rejection, x.salt_passage_normalised,
            BAR[x.pressure_drop_normalised] AS pressure_drop_normalised_bar,
            x.filtering_s / 3600 AS filtering_h, x.net_recovery, x.energy / 3.6e6 AS energy_kwh_m3
        FROM operating_day {_OF_RUN} WHERE x.points > 0""",
    "normalised": f"""
        SELECT r.name AS run, x.stage, x.day,
            PERMEABILITY[x.specific_flux] AS specific_flux_25c_lmh_bar,
            x.permeate_flow * 3600 AS permeate_flow_m3_h, x.salt_passage,
            BAR[x.pressure_drop] AS pressure_drop_bar, x.recovery,
            x.flow_change * 100 AS flow_change_pct,
            x.salt_passage_change * 100 AS salt_passage_change_pct,
            x.pressure_drop_change * 100 AS pressure_drop_change_pct
        FROM normalised_day {_OF_RUN}""",
    "diagnoses": f"""
        SELECT r.name AS run, x.stage, x.first_day AS since, x.cause, x.evidence, x.open, x.last_day
        FROM diagnosis {_OF_RUN}""",
    "advice": f"""
        SELECT r.name AS run, x.action, x.day, x.earliest, x.latest, x.basis, x.note
        FROM train_advice {_OF_RUN}""",
    "cleanings": f"""
        SELECT r.name AS run, TIME[x.time_us] AS time, x.source, x.gain, x.kind,
            NULLIF(x.note, '') AS note, NULLIF(x.recipe, '') AS recipe
        FROM cleaning {_OF_RUN}""",
    "periods": f"""
        SELECT r.name AS run, x.position AS period, x.first_day, x.last_day, x.days,
            PERMEABILITY[x.start_permeability] AS start_permeability_lmh_bar,
            x.rate * 100 AS loss_pct_per_day, x.rate_low * 100 AS low, x.rate_high * 100 AS high,
            x.fouling_index AS fouling_index_per_m, NULLIF(x.note, '') AS note
        FROM period {_OF_RUN}""",
    "forecasts": f"""
        SELECT r.name AS run, x.day,
            CASE WHEN x.corrected THEN PERMEABILITY[x.expected] END AS permeability_20c_lmh_bar,
            PERMEABILITY[x.low] AS low, PERMEABILITY[x.high] AS high,
            CASE WHEN NOT x.corrected THEN PERMEABILITY[x.expected] END AS uncorrected_lmh_bar
        FROM forecast {_OF_RUN}""",
    "alerts": """
        SELECT r.name AS run, TIME[x.time_us] AS time, x.kind, x.message, x.open,
            TIME[x.acknowledged_us] AS acknowledged_at, x.acknowledged_by
        FROM alert x LEFT JOIN run r ON r.id = x.run_id""",
    "changes": """
        SELECT run, TIME[time_us] AS time, who, what, state = 'undone' AS undone
        FROM run_change""",
    "fits": """
        SELECT f.id AS fit_id, r.name AS run, f.campaign, f.model, f.rank,
            OF_FLUX[f.rmse] AS rmse_lmh, OF_FLUX[f.cv_rmse] AS cv_rmse_lmh, f.aic, f.champion,
            TIME[f.fitted_us] AS fitted_at, NULLIF(f.note, '') AS note, f.part,
            OF_TMP[f.rmse] AS rmse_bar, OF_TMP[f.cv_rmse] AS cv_rmse_bar
        FROM fit f LEFT JOIN run r ON r.id = f.run_id WHERE f.current""",
    "parameters": f"""
        SELECT f.id AS fit_id, r.name AS run, f.campaign, f.model, x.name, x.value, x.se, x.unit,
            NULLIF(x.note, '') AS note, f.part
        FROM parameter x {_OF_FIT} LEFT JOIN run r ON r.id = f.run_id WHERE f.current""",
    "predictions": f"""
        SELECT r.name AS run, f.model, x.fit_id, p.elapsed_s, LMH[p.flux] AS flux_lmh,
            OF_FLUX[p.low] AS low_lmh, OF_FLUX[p.high] AS high_lmh,
            TIME[x.predicted_us] AS predicted_at, x.champion, x.current AS latest,
            BAR[p.tmp] AS tmp_bar, OF_TMP[p.low] AS low_bar, OF_TMP[p.high] AS high_bar
        FROM prediction {_OF_RUN} {_OF_FIT} JOIN predicted_point p ON p.prediction_id = x.id""",
    "scores": f"""
        SELECT r.name AS run, f.model, x.fit_id, x.champion, OF_FLUX[s.rmse] AS rmse_lmh,
            s.mape AS mape_pct, s.coverage, x.outside_range, NULLIF(x.note, '') AS note,
            OF_TMP[s.rmse] AS rmse_bar
        FROM prediction {_OF_RUN} {_OF_FIT} JOIN score s ON s.prediction_id = x.id
        WHERE x.current""",
}

NAMES = tuple(_VIEWS)


def definitions(dialect: str) -> dict[str, str]:
    """Each view's SELECT statement."""
    forms = {**_UNITS, "TIME": _TIME[dialect]}
    marked = re.compile(r"([A-Z_]+)\[([\w.]+)\]")
    return {
        name: marked.sub(lambda found: forms[found[1]].format(found[2]), query)
        for name, query in _VIEWS.items()
    }

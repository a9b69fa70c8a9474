"""The plain steps that join the stages: ingest, refit, report, predict, simulate."""

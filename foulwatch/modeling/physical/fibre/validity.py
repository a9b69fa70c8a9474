"""Where the model ends: what is refused, and what is only doubtful."""

from __future__ import annotations

from math import floor

from foulwatch.modeling.physical.fibre.history import History, Instant
from foulwatch.modeling.physical.fibre.inputs import Impossible, Rig, Stage

_LAMINAR_REYNOLDS = 2000.0
_FEWEST_RADII = 20.0
_WALL_REYNOLDS = 1.0
_HELD_IN_LAYER = 0.05


def reynolds(rig: Rig, stage: Stage, concentration: float) -> float:
    """Re = 2 R ū density / μ at the inlet, with μ = μ0 (1 + a C) and C in kg/m³."""
    viscosity = stage.solvent_viscosity * (1 + rig.viscosity_slope * concentration)
    return 2 * rig.radius * stage.mean_velocity * rig.density / viscosity


def check_shape(rig: Rig) -> None:
    if rig.length < _FEWEST_RADII * rig.radius:
        raise Impossible(
            f"the fibre is only {rig.length / rig.radius:.3g} radii long, and the slender-tube "
            f"equations need {_FEWEST_RADII:.0f}",
            "Check `length` and `radius`, and their units.",
        )


def check_instant(rig: Rig, stage: Stage, instant: Instant) -> None:
    """Raise Impossible if the run cannot be in this state."""
    if fault := _fault(rig, stage, instant):
        cause, remedy = fault
        if instant.time > 0:
            cause = f"by VCR {instant.vcr:.3g}, after {instant.time:,.0f} s, {cause}"
            remedy = f"Stop the run sooner, or {remedy[0].lower()}{remedy[1:]}"
        raise Impossible(cause, remedy)


def _fault(rig: Rig, stage: Stage, instant: Instant) -> tuple[str, str] | None:
    """Why the model does not hold at an instant, and what to change; None if it holds."""
    field, volume = instant.field, rig.volume / instant.vcr
    if (number := reynolds(rig, stage, field.inlet_concentration)) > _LAMINAR_REYNOLDS:
        return (
            f"the flow is turbulent: its Reynolds number is {number:,.0f}, and the model holds "
            f"for laminar flow, up to {_LAMINAR_REYNOLDS:,.0f}",
            f"Lower `mean_velocity` below {stage.mean_velocity * _LAMINAR_REYNOLDS / number:.3g} "
            "m/s.",
        )
    if field.inlet_concentration > rig.density:
        return (
            f"the tank holds {field.inlet_concentration:,.0f} g/L of solute, which is more than "
            "the feed's density",
            "Lower the feed's `concentration`.",
        )
    if volume < rig.lumen_volume:
        return (
            f"the tank is empty: {volume * 1e6:.3g} mL of feed cannot fill fibres that hold "
            f"{rig.lumen_volume * 1e6:.3g} mL",
            "Start with a larger `volume`.",
        )
    if not field.flow.min() > 0:
        return (
            "the fibres would pass more permeate than they are fed",
            "Raise `mean_velocity`, or lower `tmp` or `length`.",
        )
    if field.pressure[-1] < 0:
        return (
            f"the outlet pressure is below zero: the pressure drop along the fibre, "
            f"{field.pressure_drop / 1e3:.3g} kPa, is more than twice the TMP of "
            f"{stage.tmp / 1e3:.3g} kPa",
            "Raise `tmp`, or lower `mean_velocity` or `length`.",
        )
    if not field.settled:
        return (
            "the cross-flow cannot carry off the solute that reaches the wall, so there is no "
            "steady wall layer",
            "Lower `tmp` or raise `mean_velocity`, and check `diffusivity`.",
        )
    return None


def doubts(history: History, stage: Stage) -> list[str]:
    """Whole sentences on where a run strains the model's assumptions."""
    rig, found = history.rig, []
    dense = [i for i in history.instants if i.field.wall_concentration.max() > rig.density]
    if dense:
        peak = max(instant.field.wall_concentration.max() for instant in dense)
        since, until = floor(dense[0].time), floor(dense[-1].time) + 1
        found.append(
            f"Between {since:,} s and {until:,} s the wall concentration exceeds the feed's "
            f"density, reaching {peak:,.0f} g/L. The model has no gel limit, so wall "
            "concentration and fouling rate are not physical there."
        )
    held = history.held_in_layer(history.end)
    if rig.concentration > 0 and held > _HELD_IN_LAYER:
        found.append(
            f"At the end the wall layer holds {held:.0%} of the solute. The model leaves that "
            "out of the tank's balance, so it overstates the tank's concentration."
        )
    fastest = max(instant.field.local_flux.max() for instant in history.instants)
    suction = rig.density * fastest * rig.radius / stage.solvent_viscosity
    if suction > _WALL_REYNOLDS:
        found.append(
            f"The Reynolds number of the flow through the wall reaches {suction:.2g}. The model "
            "leaves out inertia, so its pressure drop is too high."
        )
    return found

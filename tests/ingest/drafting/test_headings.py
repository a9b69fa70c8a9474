"""Headings as laboratories and plants write them. All are composed."""

import pytest

from foulwatch.ingest.drafting.vocabulary import meaning_of
from foulwatch.ingest.readers.grid import Heading

SURE = """
Permeate mass (g) | permeate_mass g
Perm_g | permeate_mass g
Vol_Perm_L | permeate_volume L
Total Permeate (L) | permeate_volume L
Cumulative filtrate volume, mL | permeate_volume mL
PermFlow_gpm | permeate_flow gpm
Product Flow Rate (GPM) | permeate_flow gpm
Permeate flow (kg/h) | permeate_flow kg/h
RO Feed Pressure [psig] | feed_pressure psig
Feed pressure abs (kPa) | feed_pressure kPa(a)
Feed pressure (kg/cm2) | feed_pressure kg/cm2
P_out_psi | retentate_pressure psi
Pf (bar) | feed_pressure bar
Brine Conductivity (mS) | retentate_conductivity mS/cm
Permeate Conductivity (uS) | permeate_conductivity uS/cm
Trans-membrane pressure (kPa) | tmp kPa
Water flux (L/m2/h) | flux LMH
Permeate Flux (gfd) | flux gfd
T [°F] | temperature degF
temperature_f | temperature degF
Feed Temp. (°C) | temperature degC
tss_mg_l | solids mg/L
pH | ph
Permeatmasse [g] | permeate_mass g
Gewicht | permeate_mass
Filtratmenge in l | permeate_volume L
Transmembrandruck in mbar | tmp mbar
Zulaufdruck (bar) | feed_pressure bar
Druck Konzentrat [bar] | retentate_pressure bar
Durchfluss Konzentrat / m³/h | retentate_flow m3/h
Permeatvolumenstrom [l/h] | permeate_flow L/h
Leitfähigkeit Permeat [µS/cm] | permeate_conductivity uS/cm
Leitfaehigkeit Rohwasser [uS/cm] | feed_conductivity uS/cm
Permeatfluss [L/(m²·h)] | flux LMH
Wassertemperatur [°C] | temperature degC
Betriebsart | mode
Programmschritt | mode
PIR 101 Druck vor Membran [bar] | feed_pressure bar
PIR 201 Druck Filtratseite [bar] | permeate_pressure bar
Presión entrada membranas (bar) | feed_pressure bar
Cond. agua de mar (mS/cm) | feed_conductivity mS/cm
Débit eau filtrée (m3/h) | permeate_flow m3/h
Pression amont (bar) | feed_pressure bar
体积ml | permeate_volume mL
滤液质量/g | permeate_mass g
累计产水量（m³） | permeate_volume m3
产水流量(m3/h) | permeate_flow m3/h
产水量(t/h) | permeate_flow t/h
进水压力（MPa） | feed_pressure MPa
浓水压力MPa | retentate_pressure MPa
跨膜压差(kPa) | tmp kPa
产水电导率(μS/cm) | permeate_conductivity uS/cm
进水温度℃ | temperature degC
膜通量 L/(m2·h) | flux LMH
运行状态 | mode
Caudal de permeado (m3/h) | permeate_flow m3/h
Caudal rechazo [L/min] | retentate_flow L/min
Presión de alimentación (bar) | feed_pressure bar
Presión transmembrana (bar) | tmp bar
Conductividad del permeado (µS/cm) | permeate_conductivity uS/cm
Masa de permeado (g) | permeate_mass g
Flujo de permeado (L/m2h) | flux LMH
Temperatura (ºC) | temperature degC
Débit perméat (m3/h) | permeate_flow m3/h
Débit de concentrat en L/h | retentate_flow L/h
Pression d'alimentation (bar) | feed_pressure bar
Pression entrée (bar) | feed_pressure bar
PTM (bar) | tmp bar
Pression transmembranaire (bar) | tmp bar
Conductivité perméat (µS/cm) | permeate_conductivity uS/cm
Masse de filtrat (g) | permeate_mass g
Température (°C) | temperature degC
"""
DOUBTED = """
Pressure in bar | tmp bar
Flow (L/h) | permeate_flow L/h
Outlet flow (L/h) | retentate_flow L/h
J_v | flux
P_f | feed_pressure
Q_c | retentate_flow
ECp | permeate_conductivity
01-PIT-02 | tmp
Cartridge filter inlet pressure (bar) | feed_pressure bar
Feed tank temperature (C) | temperature degC
Flux calc (LMH) | flux LMH
Flux25 (LMH) | flux LMH
Flux_n (LMH) | flux LMH
Pressure C (bar) | retentate_pressure bar
Train C pressure (bar) | tmp bar
Ciśnienie (bar) | tmp bar
电导率 | feed_conductivity
"""
NO_CHANNEL = """
TMP setpoint (bar); Air flow (m3/h); Feed mass (g); Permeability (LMH/bar); Velocity (m/s)
Normalized permeate flow (gpm); Differential pressure (psi); Net driving pressure (psi)
Permeate KCl (mM); Mass concentration (g/L); Permeate conc (mg/L); Balance time (s); Recovery (%)
Permeate to feed flow; Flux mode; Backwash flow (m3/h); Feed pump speed (rpm); Sample count
Differenzdruck [bar]; Sollwert Permeatfluss; Füllstand [L]; 时间s; 编号; 反洗流量; 一段压差(MPa)
浓度(mg/L); Caída de presión (bar); Consigna caudal; Perte de charge (bar); Débit de rétrolavage
"""
STAGES = """
Stage 2 permeate flow (gpm) | 2 permeate_flow
conc_press_stage_1 | 1 retentate_pressure
stage_2_3_press | 2 retentate_pressure
1st Stage Feed Pressure | 1 feed_pressure
Second stage permeate conductivity | 2 permeate_conductivity
Stg3PermFlow | 3 permeate_flow
Interstage pressure (psi) | 1 retentate_pressure
Permeatfluss Stufe 2 [m³/h] | 2 permeate_flow
Zulaufdruck 2. Stufe | 2 feed_pressure
一段进水压力(MPa) | 1 feed_pressure
二段产水流量 | 2 permeate_flow
段间压力 | 1 retentate_pressure
Caudal permeado 2ª etapa | 2 permeate_flow
Presión rechazo etapa 1 | 1 retentate_pressure
Débit perméat 1er étage | 1 permeate_flow
Pression concentrat étage 2 | 2 retentate_pressure
"""


def rows(table):
    return [line.split(" | ") for line in table.strip().splitlines()]


@pytest.mark.parametrize(("heading", "expected"), rows(SURE))
def test_a_heading_that_is_understood(heading, expected):
    meaning = meaning_of(Heading(heading))
    assert (f"{meaning.channel} {meaning.unit}".strip(), meaning.doubts) == (expected, ())


@pytest.mark.parametrize(("heading", "expected"), rows(DOUBTED))
def test_a_heading_that_leaves_doubt(heading, expected):
    meaning = meaning_of(Heading(heading))
    assert f"{meaning.channel} {meaning.unit}".strip() == expected
    assert meaning.doubts


@pytest.mark.parametrize("heading", NO_CHANNEL.strip().replace("\n", "; ").split("; "))
def test_a_heading_of_something_else(heading):
    assert meaning_of(Heading(heading)) is None


@pytest.mark.parametrize(("heading", "expected"), rows(STAGES))
def test_a_heading_of_a_stage(heading, expected):
    meaning = meaning_of(Heading(heading))
    assert (f"{meaning.stage} {meaning.channel}", meaning.doubts) == (expected, ())

"""Two invented summer days of one home, laid out as suppliers, inverters and loggers export them."""

import json
from datetime import timedelta

from tests.ingest.kit import times

STAMPS = times("2024-06-20", 96)
HALF, HOUR = timedelta(minutes=30), timedelta(hours=1)
LOAD_WH = [100 + 74 * step % 700 for step in range(96)]
PV_WH = [max(0, 1560 - 6 * (step % 48 - 26) ** 2) for step in range(96)]
HOURS = {
    kind: {f"{STAMPS[at]:%Y-%m-%d %H}": (wh[at] + wh[at + 1]) / 1000 for at in range(0, 96, 2)}
    for kind, wh in (("load", LOAD_WH), ("pv", PV_WH))
}
ISO, DMY, DOTS, US = "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"


class Step:
    """A half-hour, or with `size=2` an hour. `at` and `end` are on the UK clock."""

    def __init__(self, index, size=1):
        self.at, self.end = STAMPS[0] + index * HALF, STAMPS[0] + (index + size) * HALF
        self.utc, self.cest, self.last = self.at - HOUR, self.at + HOUR, self.end - timedelta(seconds=1)
        self.unix, self.number = 1718838000 + 1800 * index, index % 48 // size + 1
        self.wh, self.pv = (sum(wh[index : index + size]) for wh in (LOAD_WH, PV_WH))
        self.kwh, self.w, self.kw = self.wh / 1000, 2 * self.wh // size, self.wh / 500 / size
        self.total, self.pv_total = (7_654_321 + sum(wh[:index]) for wh in (LOAD_WH, PV_WH))
        self.pv_today = sum(PV_WH[index // 48 * 48 : index])


STEPS = [*map(Step, range(96))]
HOURLY = [Step(at, 2) for at in range(0, 96, 2)]
READS = [*map(Step, range(97))]
DAYS = [STEPS[:48], STEPS[48:]]


def table(header, row, steps=STEPS, footer=""):
    """`@` in a row stands for the name of the home."""
    return "\n".join([header, *map(row, steps), footer])


def comma(number):
    return f"{number:.3f}".replace(".", ",")


def day_rows(header, start, cell, separator=","):
    return table(header, lambda day: separator.join([start(day[0]), *map(cell, day)]), DAYS)


def changes(entity):
    """Power at uneven times, whose mean in each half-hour is that of the step."""
    states = [
        (s.utc + timedelta(seconds=after), s.w + extra)
        for s in STEPS
        for after, extra in (
            (0, 0),
            (100 + s.wh, 50),
            (200 + s.wh + s.number, -50),
            (300 + s.wh + 2 * s.number, 0),
        )
    ]
    return [(entity, w, f"{at:{ISO}}.000Z") for at, w in [*states, (READS[-1].utc, 0)]]


def green_button_channel(number, direction, values):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>1800</duration><start>{s.unix}</start></timePeriod>"
        f"<value>{value}</value></IntervalReading>"
        for s, value in zip(STEPS, values, strict=True)
    )
    kind = f"<flowDirection>{direction}</flowDirection><powerOfTenMultiplier>-3</powerOfTenMultiplier>"
    return f"""
        <entry><link rel="self" href="{number}"/><link rel="related" href="type/{number}"/></entry>
        <entry><link rel="self" href="type/{number}"/>
            <content><ReadingType xmlns="http://naesb.org/espi">{kind}<uom>72</uom></ReadingType></content>
        </entry>
        <entry><link rel="self" href="{number}/IntervalBlock/1"/>
            <content><IntervalBlock xmlns="http://naesb.org/espi">{readings}</IntervalBlock></content>
        </entry>"""


LOAD = {
    "green_button": '<feed xmlns="http://www.w3.org/2005/Atom">'
    + green_button_channel(1, 1, [1000 * wh for wh in LOAD_WH])
    + green_button_channel(2, 19, PV_WH)
    + "</feed>",
    "label_gives_unit": table(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        lambda s: (
            f"@,77,{s.kw},Active Import Interval (kW),{s.end:%d-%m-%Y %H:%M}\n"
            f"@,77,0.1,Active Export Interval (kW),{s.end:%d-%m-%Y %H:%M}"
        ),
        STEPS[::-1],
    ),
    "french_preamble": table(
        "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur metier;Unite\n"
        "0123;Courbe de charge;20/06/2024;22/06/2024;Energie active;Consommation;W\nHorodate;Valeur",
        lambda s: f"{s.end + HOUR:{ISO}}+02:00;{s.w}",
    ),
    "dates_of_the_request": table(
        "Identifiant PRM;Date de début;Date de fin;Grandeur métier;Unité;Horodate;Valeur;Pas",
        lambda s: f"@;2024-06-20 00:00:00;2024-06-22 00:00:00;CONS;W;{s.end};{s.w};PT30M",
    ),
    "spanish_clock": table(
        "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh",
        lambda s: f'"@";"{s.at:%Y/%m/%d}";"{s.number:02}:00";"{comma(s.kwh)}";"Real";""',
        HOURLY,
    ),
    "flemish": table(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Metertype;Register;Volume;Eenheid",
        lambda s: "\n".join(
            f'{s.at:%d-%m-%Y;%X};{s.end:%d-%m-%Y;%X};="@";Digitale meter;{flow} '
            f"{'Dag' if 7 <= s.at.hour < 22 else 'Nacht'};{comma(kwh)};kWh"
            for flow, kwh in (("Afname", s.kwh), ("Injectie", 0.2))
        ),
    ),
    "finnish": table(
        "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu",
        lambda s: f"@;8716867000030;PT1H;kWh;BN01;{s.utc:{ISO}}Z;{comma(s.kwh)};OK",
        HOURLY,
    ),
    "danish": table(
        "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type",
        lambda s: f"@;{s.at:%d-%m-%Y %H.%M.%S};{s.end:%d-%m-%Y %H.%M.%S};{comma(s.kwh)};KWH;Målt;Tidsserie",
        HOURLY,
    ),
    "norwegian": table(
        "Fra;Til;KWH 60 Forbruk;Kvalitet",
        lambda s: f"{s.at:{DOTS}};{s.end:{DOTS}};{comma(s.kwh)};Målt",
        HOURLY,
    ),
    "swedish_hour_only": table("Datum;Förbrukning (kWh)", lambda s: f"{s.at:%F %H};{comma(s.kwh)}", HOURLY),
    "austrian": table(
        "Datum;Zeit von;Zeit bis;AT001000 - Verbrauch [kWh];;",
        lambda s: f"{s.at:%d.%m.%Y;%X};{s.end:%X};{comma(s.kwh)};;",
    ),
    "polish": table(
        "Data; Wartość kWh;Rodzaj;",
        lambda s: f"{s.at:%F} {s.number}:00;{comma(s.kwh)};pobór;\n{s.at:%F} {s.number}:00;0,2;oddanie;",
        HOURLY,
    ),
    "portuguese": table(
        "Data;Hora;Consumo registado (kW);Injeção registada (kW);Estado",
        lambda s: f"{s.end:%Y/%m/%d;%H:%M};{comma(s.kw)};0;Real",
    ),
    "month_in_german": table(
        "Zeitpunkt;Einspeisung [Wh];Eigenverbrauch [Wh];Netzbezug [Wh]",
        lambda s: f"{s.at:%d}. Juni 2024, {s.at:%H:%M} Uhr;7;8;{s.wh}",
    ),
    "inclusive_ends": table(
        'Name,A CUSTOMER\nAddress,"1 High St, Town"\nAccount Number,123\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda s: f"Electric usage,{s.at:%F,%H:%M},{s.last:%H:%M},{s.kwh},kWh,$0.04,",
    ),
    "unit_in_preamble": table(
        "Interval UOM,Minute(s)\nReading Start,6/20/2024 00:00\nTotal Usage,41.3\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda s: f'"@","{s.at:%m/%d/%Y}","{s.at:%I:%M %p}","30","{s.kwh}","","{s.kwh}"',
    ),
    "revision_date": table(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION",
        lambda s: "\n".join(
            f"@,{s.at:%m/%d/%Y},{s.at + 24 * HOUR:%m/%d/%Y} 07:40:29,"
            f" {s.at:%H:%M}, {s.end:%H:%M},{kwh},A,{what}"
            for what, kwh in (("Consumption", s.kwh), ("Surplus Generation", 0.3))
        ),
    ),
    "words_between_times": table(
        "Energy Delivered time period,Usage (kilowatt-hours),Reading quality",
        lambda s: f'"{s.at}\xa0to {s.end}","{s.kwh}",""',
    ),
    "with_costs": table(
        "Consumption (kwh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
        lambda s: f"{s.kwh}, 4.2, 1.1, {s.at:{ISO}}+01:00, {s.end:{ISO}}+01:00",
    ),
    "two_fuels": table(
        "Timestamp,Electricity consumption (kWh),Electricity cost (£),Gas consumption (kWh),Gas cost (£)",
        lambda s: f"{s.at:{DMY}},{s.kwh},0.04,1.5,0.1",
    ),
    "epoch_and_text": table("epochTimestamp,kWh,dateTime", lambda s: f"{s.unix},{s.kwh},{s.utc:{ISO}}"),
    "total_below": table(
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)",
        lambda s: f"{s.at} +0100,{s.pv},{s.wh},3,4",
        footer="Total,1,2,3,4\n",
    ),
    "home_beside_grid": table(
        "Date time,Home (kW),Solar (kW),Powerwall (kW),Grid (kW),Energy Remaining (%)",
        lambda s: f"{s.at:{ISO}}+01:00,{s.kw},{s.pv / 500},-0.1,0.3,55",
    ),
    "home_beside_from_grid": table(
        "Date time,Home (kWh),Solar Energy (kWh),From Powerwall (kWh),From Grid (kWh),To Grid (kWh)",
        lambda s: f"{s.at:{ISO}}+01:00,{s.kwh},{s.pv / 1000},0.1,0.01,0.2",
    ),
    "returned_energy": table(
        "Date/time UTC,Active energy Wh (1),Returned energy Wh (1),Min V,Max V",
        lambda s: f"{s.utc:%F %H:%M},{s.wh}.00,0.00,232.0,233.5",
    ),
    "row_of_units": table(
        "Datum und Uhrzeit,Direkt verbraucht,Energie ins Netz eingespeist,Energie vom Netz bezogen,"
        "PV Produktion,Verbrauch\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh],[Wh]",
        lambda s: f"{s.at:{DOTS}},1,2,3,{s.pv},{s.wh}",
    ),
    "net_import": table(
        "Timestamp,Net Grid Import (Wh),Net Grid Export (Wh),Total Generation (Wh),Diverter Energy (L1) (Wh)",
        lambda s: f"{s.utc:{ISO}}.000Z,{s.wh},3,{s.pv},9",
    ),
    "zone_in_name": table(
        "Time Bucket (Europe/London),Flat-Mains_A (kWhs),Flat-Mains_B (kWhs),Flat-Fridge (kWhs)",
        lambda s: f"{s.at:%m/%d/%Y %X},{s.kwh - 0.05:.3f},0.05,0.01",
    ),
    "summer_time_mark": table(
        "Period,PV Yield (kWh),Export (kWh),Import (kWh),Consumption (kWh),Self-consumption (kWh)",
        lambda s: f"{s.at} DST,{s.pv / 1000},1,0.01,{s.kwh},0.02",
        HOURLY,
    ),
    "offset_like_a_range": table("Time,Usage (Wh)", lambda s: f"{s.utc - 4 * HOUR:%F %H:%M}-04:00,{s.wh}"),
    "zone_after_stamp": table("Time,Usage (Wh)", lambda s: f"{s.cest} CEST,{s.wh}"),
    "browser_stamp": table(
        "Time,Usage (Wh)", lambda s: f"{s.at:%a %b %d %Y %X} GMT+0100 (British Summer Time),{s.wh}"
    ),
    "units_in_cells": table(
        '"Time","House"', lambda s: f"{s.at},{s.w} W" if s.w < 1000 else f"{s.at},{s.kw} kW"
    ),
    "megawatt_hours": table("Time,Consumption (MWh)", lambda s: f"{s.at},{s.wh / 1e6:.6f}"),
    "phases": table("time,L1 (Wh),L2 (Wh),Voltage", lambda s: f"{s.at},{s.wh - 9},9,230"),
    "labels": table(
        "Date,Type,Value,Unit",
        lambda s: f"{s.at},Gas,3,m3\n{s.at},Verbruik,{s.wh},Wh\n{s.at},Teruglevering,1,Wh",
    ),
    "obis_rows": table(
        "Zeitstempel;OBIS;Wert;Einheit",
        lambda s: f"{s.at};1-1:1.29.0;{comma(s.kwh)};kWh\n{s.at};1-1:2.29.0;0,3;kWh",
    ),
    "tariffs_and_peaks": table(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W",
        lambda s: (
            f"{s.at:%F %H:%M},{min(s.total, 7_670_000) / 1000},{max(s.total, 7_670_000) / 1000},5,6,700,80"
        ),
        READS,
    ),
    "register_backwards": table(
        '"Date & Time","Usage [kWh]","Generation [kWh]"',
        lambda s: f"{s.unix},{s.total / 1000},{s.pv_total / 1000}",
        READS[::-1],
    ),
    "register_with_thousands": table(
        "Zeit;Zählerstand 1.8.0 (kWh);Zählerstand 2.8.0 (kWh)",
        lambda s: f"{s.at:{DOTS}};7.{comma(s.total / 1000 - 7000)};12,5",
        READS,
    ),
    "register_beside_usage": table(
        "From,To,Start reading (kWh),End reading (kWh),Usage (kWh)",
        lambda s: f"{s.at},{s.end},{40_000 + s.total / 1000},{40_000 + (s.total + s.wh) / 1000},{s.kwh}",
    ),
    "register_at_ends": table(
        "From,To,Meter reading (kWh)", lambda s: f"{s.at - HALF},{s.at},{s.total / 1000}", READS
    ),
    "statistics": table(
        "statistic_id\tunit\tstart\tmin\tmax\tmean",
        lambda s: f"@\tW\t{s.at:{DOTS}}\t5\t3000\t{s.w}",
        HOURLY,
    ),
    "query_result": table(
        "#group,false,false,true,true,false,false,true\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string\n"
        "#default,mean,,,,,,\n,result,table,_start,_stop,_time,_value,_measurement",
        lambda s: f",,0,2024-06-19T23:00:00Z,2024-06-22T00:00:00Z,{s.utc:{ISO}}Z,{s.w},W",
    ),
    "a_column_for_each_time": "\n".join(
        [
            "entity_id,type,unit," + ",".join(f"{s.utc:{ISO}}.000Z" for s in HOURLY),
            "@,grid_consumption,kWh," + ",".join(str(s.kwh) for s in HOURLY),
            "sensor.b,grid_return,kWh," + ",".join("0.2" for s in HOURLY),
            "sensor.c,grid_consumption_cost,GBP," + ",".join("0.1" for s in HOURLY),
        ]
    ),
    "a_column_for_each_day": table(
        "Consumption in kWh\nTime,20/06/2024,21/06/2024",
        lambda s: f"{s.at:%H:%M},{s.kwh},{STEPS[47 + s.number].kwh}",
        DAYS[0],
    ),
    "day_rows_of_hours": table(
        "Reading Date," + ",".join(f"{s.end:%I %p} kWh Usage" for s in HOURLY[:24]),
        lambda day: f"{day[0].at:%F}," + ",".join(str(s.kwh) for s in day),
        [HOURLY[:24], HOURLY[24:]],
    ),
    "date_given_once": table(
        "Date,Time,kWh", lambda s: f"{s.at.date() if s.number == 1 else ''},{s.at:%H:%M},{s.kwh}"
    ),
    "packed_clock": table("DATE,END_TIME,KWH", lambda s: f"{s.at:%m/%d/%Y},{s.number}00,{s.kwh}", HOURLY),
    "packed_clock_as_floats": table("Date,Time,Wh", lambda s: f"{s.at:%F},{float(f'{s.at:%H%M}')},{s.wh}"),
    "serial_dates": table("Date,Time,Wh", lambda s: f"{45443 + s.at.day},{s.at:%H:%M},{s.wh}"),
    "empty_flow": table("Start,Load (Wh),Battery to grid (Wh)", lambda s: f"{s.at},{s.wh},"),
    "dotted_clock": table("Dato;Tid;Forbruk (kWh)", lambda s: f"{s.at:%d.%m.%Y;%H.%M};{comma(s.kwh)}"),
    "french_clock": table("Date;Heure;Conso (Wh)", lambda s: f"{s.at:%d/%m/%Y;%Hh%M};{s.wh}"),
    "foreign_weekday": table("Ajankohta;Kulutus (Wh)", lambda s: f"to {s.at:%d.%m.%Y klo %H.%M};{s.wh}"),
    "spanish_month": table("Fecha;Consumo (Wh)", lambda s: f"{s.at:%d de junio de %Y %H:%M};{s.wh}"),
    "offset_in_brackets": table("Time,Load (W)", lambda s: f"{s.cest:{DMY}} (UTC+02:00),{s.w}"),
    "pacific_time": table("Time,kWh", lambda s: f"{s.utc - 7 * HOUR:{US}} PDT,{s.kwh}".replace("PM", "p.m.")),
    "titled_sections": "\n".join(
        table(f"{title}\nTime, Wh", lambda s, share=share: f"{s.at:{DMY}} , {s.wh * share}")
        for title, share in (("Phase A", 0.75), ("Phase B", 0.25), ("Total", 1), ("Returned energy", 0.5))
    ),
    "title_and_total": table("Export\nTime,Wh", lambda s: f"{s.at},{s.wh}", footer="Total,42540\n"),
    "peak_demand": table("Time,Energy (kWh),Demand (kW)", lambda s: f"{s.at},{s.kwh},{2 * s.kw}"),
    "status_like_a_unit": table("Einheit;kWh\n\nZeit;Wert;Status", lambda s: f"{s.at};{comma(s.kwh)};W"),
    "signed_registers": table("Datum;-A [kW];+A [kW]", lambda s: f"{s.at};0,1;{comma(s.kw)}"),
    "dutch_bands": table(
        "Tijd;levering_normaal Wh;levering_laag Wh;teruglevering_laag Wh",
        lambda s: f"{s.at};{s.wh};;1" if s.number > 14 else f"{s.at};;{s.wh};1",
    ),
    "flows": table(
        "Start,PV to Home (Wh),PV to Grid (Wh),Grid to Home (Wh),Grid to Battery (Wh),Battery to Home (Wh)",
        lambda s: f"{s.at},{min(s.pv, 50)},{max(s.pv - 50, 0)},{s.wh - min(s.pv, 50) - 9},300,9",
    ),
    "labels_in_turn": table(
        "Time,Type,Wh", lambda s: f"{s.at},{'Standard' if s.number > 14 else 'Night'},{s.wh}"
    ),
    "a_label_once_a_day": table(
        "Time,Type,Wh", lambda s: f"{s.at},{'Usage' if s.number > 1 else 'Electricity'},{s.wh}"
    ),
    "kinds_under_a_name": table("Time,Name,Wh", lambda s: f"{s.at},Import,{s.wh}\n{s.at},Export,3"),
    "export_noted_late": table(
        "Time,Note,Wh", lambda s: f"{s.at},,{s.wh}", 5 * STEPS, f"{STAMPS[9]},Export,3\n"
    ),
    "meter_exchanged": table("Meter Serial,MPAN,Time,Wh", lambda s: f"S{s.at.day},@,{s.at},{s.wh}"),
    "written_later": table("created_at,time,Wh", lambda s: f"{s.utc + 30 * HOUR}Z,{s.at},{s.wh}"),
    "closing_totals": table(
        "statistic_id,unit,start,sum",
        lambda s: f"@,Wh,{s.at - HOUR},{s.total}",
        READS[::2],
    ),
    "day_rows_with_flags": day_rows(
        "Date," + ",".join(f"Wh {n},Flag {n}" for n in range(1, 49)),
        lambda s: f"{s.at:%d/%m/%Y}",
        lambda s: f"{s.wh},A",
    ),
    "day_rows_backwards": table(
        ",".join(f"{s.at:%H:%M} Wh" for s in DAYS[0][::-1]) + ",Date",
        lambda day: ",".join(str(s.wh) for s in day[::-1]) + f",{day[0].at:%F}",
        DAYS,
    ),
    "day_rows_with_total": day_rows(
        "Site,Date,Total kWh," + ",".join(f"{s.end:%H:%M}" for s in DAYS[0]),
        lambda s: f"@,{s.at:%a %d-%b-%y},20.5",
        lambda s: str(s.kwh),
    ),
    "day_rows_by_quantity": table(
        "MPAN,Date,Measurement Quantity,Unit," + ",".join(f"HH{n:02}" for n in range(1, 51)),
        lambda day: "\n".join(
            f"@,{day[0].at:%Y%m%d},{code},kWh," + ",".join(str(s.kwh * k) for s in day) + ",,"
            for code, k in (("AI", 1), ("AE", 2), ("RI", 4))
        ),
        DAYS,
    ),
    "day_rows_of_ranges": day_rows(
        "Prelievi in kWh\nGiorno;" + ";".join(f"{s.at:%H:%M}-{s.end:%H:%M}" for s in DAYS[0]),
        lambda s: f'"{s.at:%d/%m/%Y}"',
        lambda s: f'"{comma(s.kwh)}"',
        ";",
    ),
    "day_rows_of_packed_times": day_rows(
        "Date," + ",".join(f"kWh_{s.at:%H%M}" for s in DAYS[0]), lambda s: f"{s.at:%F}", lambda s: str(s.kwh)
    ),
    "range_of_hours": table(
        "Date,Hours,Consumption (kWh)", lambda s: f"{s.at:%F},{s.at:%H} - {s.end:%H},{s.kwh}", HOURLY
    ),
    "hour_ending": table("Date,Hour Ending,kWh", lambda s: f"{s.at:%m/%d/%Y},{s.number},{s.kwh}", HOURLY),
    "german_parts": table(
        "Jahr;Monat;Tag;Stunde;Minute;Verbrauch Wh", lambda s: f"{s.at:%Y;%m;%d;%H;%M};{s.wh}"
    ),
    "nem12_in_wh": table(
        "sep=,\n100,NEM12,202406230900,A,B\n200.0,@,E1Q1,E1,E1,N1,M1,WH,3E+01,",
        lambda day: (
            f"300,{day[0].at:%Y%m%d},"
            + ",".join(map(str, ([""] * 18 + LOAD_WH + [""] * 30)[48 * (day[0].at.day - 20) :][:48]))
            + ",V,,,20240623,\n400,1,48,A,,"
        ),
        [*DAYS, READS[-1:]],
        "900\n",
    ),
    "hours_as_decimals": day_rows(
        "Date;" + ";".join(f"Wh {n / 2:g}".replace(".", ",") for n in range(48)),
        lambda s: f"{s.at:%F}",
        lambda s: str(s.wh),
        ";",
    ),
    "ends_as_decimals": day_rows(
        "Date," + ",".join(f"Wh_{n / 2}" for n in range(1, 49)), lambda s: f"{s.at:%F}", lambda s: str(s.wh)
    ),
    "times_with_points": day_rows(
        "Date," + ",".join(f"{s.at:%H.%M} (Wh)" for s in DAYS[0]), lambda s: f"{s.at:%F}", lambda s: str(s.wh)
    ),
    "fractions_of_a_day": day_rows(
        "Date," + ",".join(f"Wh {n / 48:.5f}" for n in range(48)), lambda s: f"{s.at:%F}", lambda s: str(s.wh)
    ),
    "counter_within_the_hour": table("No.,Time,Wh", lambda s: f"{s.number % 2 + 1},{s.at},{s.wh}"),
    "counter_of_labelled_rows": table(
        "ID,Time,Type,Wh",
        lambda s: f"{s.unix // 900},{s.at},Import,{s.wh}\n{s.unix // 900 + 1},{s.at},Export,3",
    ),
    "json_by_name": json.dumps(
        {
            "unit": "Wh",
            "production": [[str(s.at), s.pv] for s in STEPS],
            "consumption": [[str(s.at), s.wh] for s in STEPS],
        }
    ),
    "json_by_fuel": json.dumps(
        {
            fuel: {
                "data": [
                    {
                        "consumption": s.kwh * k,
                        "interval": {"start": f"{s.utc:{ISO}}Z", "end": f"{s.last - HOUR:{ISO}}.999Z"},
                        "unit": "kwh",
                    }
                    for s in STEPS
                ]
            }
            for fuel, k in (("electricity", 1), ("gas", 3))
        }
    ),
    "json_pairs": json.dumps(
        {
            "status": "OK",
            "name": "electricity consumption",
            "query": {"from": "2024-06-19T23:00:00", "to": "2024-06-22T00:00:00", "period": "PT30M"},
            "data": [[s.unix, s.kwh] for s in STEPS],
            "units": "kWh",
            "classifier": "electricity.consumption",
        }
    ).replace("electricity consumption", "@"),
    "json_nodes": json.dumps(
        {
            "data": {
                "viewer": {
                    "homes": [
                        {
                            "consumption": {
                                "nodes": [
                                    {"from": f"{s.cest:{ISO}}+02:00", "to": f"{s.end + HOUR:{ISO}}+02:00"}
                                    | {"cost": 1.2, "unitPrice": 0.9, "consumption": s.kwh}
                                    | {"consumptionUnit": "kWh"}
                                    for s in HOURLY
                                ]
                            }
                        }
                    ]
                }
            }
        }
    ),
    "json_states": json.dumps(
        [
            [
                {"entity_id": entity, "state": str(w), "attributes": {"unit_of_measurement": "W"}}
                | {"last_changed": at, "last_updated": at}
                for entity, w, at in changes("@")
            ]
        ]
    ),
}

PV = {
    "inverter_header_rows": table(
        "sep=;\nVersion CSV1|Tool SE|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma|Precision 3\n\n"
        ";SB 4000;SB 4000\n;21;21\n;Total yield;Power\n;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW",
        lambda s: f"{s.at:{DOTS}}:00;{comma(s.pv_total / 1000)};{comma(s.pv / 500)}",
        READS,
    ),
    "produced_beside_consumed": LOAD["total_below"],
    "solar_beside_home": LOAD["home_beside_grid"],
    "generation_beside_diverter": LOAD["net_import"],
    "flows": LOAD["flows"],
    "german_production": LOAD["row_of_units"],
    "production_beside_own_use": table(
        "Time,Consumption (W),Export (W),Import (W),Self Consumption (W),System Production (W)",
        lambda s: f'{s.at:{DMY}},"{s.w}","1","2","3","{2 * s.pv or ""}"',
    ),
    "dc_beside_ac": table(
        "Time,Vpv1(V),Ppv1(W),Ppv2(W),Pac(W),Eac_today(kWh),Eac_total(kWh),Temperature(℃)",
        lambda s: f"{s.at},310,{1.1 * s.pv:.0f},{s.pv},{2 * s.pv},{s.pv_today / 1000},{s.pv_total / 1000},31",
        READS,
    ),
    "energy_today": table("Time,Yield today (kWh)", lambda s: f"{s.at},{s.pv_today / 1000}", READS),
    "watts_in_cells": table(
        "Date\tTime\tPower\tEfficiency",
        lambda s: f"{s.at:%d/%m/%y}\t{s.at:%I:%M%p}\t{2 * s.pv:,}W\t0.5kWh/kW",
    ),
    "simulated": table(
        "# Solar PV\n# Units: time in UTC, local_time in Europe/London, electricity in kW\n"
        "time,local_time,electricity",
        lambda s: f"{s.utc:%F %H:%M},{s.at:%F %H:%M},{s.pv / 1000}",
        HOURLY,
    ),
}

# These state no unit, and are in watts.
WATTS = {
    "history_of_sensors": table(
        "entity_id,state,last_changed",
        lambda row: ",".join(map(str, row)),
        changes("@") + changes("sensor.solar_power")[::3] + changes("sensor.hall_temperature")[::7],
    ),
    "aggregate": table(
        "Time,Unix,Aggregate,Appliance1,Appliance2,Appliance3,Appliance4,Issues",
        lambda s: f"{s.at},{s.unix},{s.w},1,2,3,4,0",
    ),
    "sub_metering": table(
        "Date;Time;Global_active_power;Global_reactive_power;Voltage;Global_intensity;Sub_metering_1",
        lambda s: f"{s.at:%d/%m/%Y;%X};{s.w};0.4;234.8;18.4;1.000",
    ),
    "circuits": table(
        "dataid,localminute,air1,car1,grid,solar,use", lambda s: f"@,{s.at}+01,1,2,3,{s.pv},{s.w}"
    ),
    "no_header": "".join(f"{s.unix},{s.w}\n" for s in STEPS),
    "spaces_between": "".join(f"{s.unix} {s.w}\n" for s in STEPS),
    "joined_names": table(
        "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,EndDate,"
        "ProfileReadValue,RegisterReadValue,QualityFlag",
        lambda s: "\n".join(
            f"@,@,E7,COMMS4D,10#{code},{what},{s.at:{US}},{s.last:{US}},{w},0,A"
            for code, what, w in (("E1", "Generalusage", s.w), ("B1", "Solar", 5))
        ),
    ),
}

# Each would be misread if it were read. The message must hold these words.
REFUSED = {
    "date_above_its_times": (
        table("Date et heure;Puissance (W)\n20/06/2024;", lambda s: f"{s.at:%X};{s.w}"),
        "no dates beside them",
    ),
    "no_dates": (table(";Verbrauch [W]", lambda s: f'"=""{s.at:%H:%M}""";{s.w}'), "but no dates"),
    "gas_by_unit": (table("Start,Consumption (m³)", lambda s: f"{s.at},{s.kwh}"), "gas"),
    "gas_by_title": (table("Gas consumption\n\nStart,Consumption (kWh)", lambda s: f"{s.at},{s.kwh}"), "gas"),
    "export_by_title": (table("Einspeisung\n\nZeit,Wert (kWh)", lambda s: f"{s.at},{s.kwh}"), "export"),
    "gas_by_link": (
        json.dumps(
            {
                "resource": "/mpxn/99/utility/gas/readingtype/consumption",
                "unit": "kWh",
                "values": [{"timestamp": str(s.at), "value": s.kwh} for s in STEPS],
            }
        ),
        "gas",
    ),
    "two_plugs": (
        table(
            "entity_id,state,unit,last_changed", lambda s: f"sensor.tv,{s.w},W,{s.at}\nsensor.pc,9,W,{s.at}"
        ),
        "--rows",
    ),
    "unknown_labels": (table("Time,Leg,kWh", lambda s: f"{s.at},X,{s.kwh}\n{s.at},Y,0.2"), "Leg"),
    "no_labels": (table("Time,kWh", lambda s: f"{s.at},{s.kwh}\n{s.at},{s.pv / 1000}"), "--rows last"),
    "unknown_band": (table("Time,Import boost Wh,Import night Wh", lambda s: f"{s.at},{s.wh},3"), "--column"),
    "signed_export": (table("Datum;-A [kW]", lambda s: f"{s.at};{comma(s.kw)}"), "export"),
    "no_year": (table("Month,Day,Hour,Load (W)", lambda s: f"{s.at:%m,%d,%H},{s.w}", HOURLY), "year"),
    "no_date": (table("Time,Load (W)", lambda s: f"{s.at:%H:%M},{s.w}", DAYS[0]), "no date"),
    "amperes": (table("Time,Current (A)", lambda s: f"{s.at},{s.kw}"), "Current"),
    "a_column_short": (
        table(
            "Date," + ",".join(f"Wh {n}" for n in range(1, 48)),
            lambda day: f"{day[0].at:%F}" + ",5" * 47,
            DAYS,
        ),
        "47 readings a day",
    ),
    "half_the_columns_unplaced": (
        day_rows(
            "Date," + ",".join(f"Wh {n},Wh {n}.7" for n in range(24)),
            lambda s: f"{s.at:%F}",
            lambda s: str(s.wh),
        ),
        "24 of its columns fit no time",
    ),
    "trailing_comma": (LOAD["json_pairs"][:-1] + ",}", "Correct it"),
    "cut_off_xml": (LOAD["green_button"][:2000], "damaged"),
    "xml": ('<feed xmlns="http://www.w3.org/2005/Atom"><entry/></feed>', "CSV"),
}

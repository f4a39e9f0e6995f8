"""An invented summer day of prices, carbon and weather, as markets and weather services give them."""

import json
from datetime import timedelta

from tests.ingest.kit import times

HOUR = timedelta(hours=1)
ISO, DOTS = "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M"
EUROS = {"exchange_rate": 0.8}


class Hour:
    def __init__(self, utc):
        self.utc, self.uk, self.cest, self.n = utc, utc + HOUR, utc + 2 * HOUR, (utc.hour + 2) % 24
        self.unix = 1718834400 + 3600 * self.n
        self.price = 8 + 7 * self.n % 20
        self.carbon = 90 + 13 * self.n % 70
        self.temperature = 11 + self.n / 2
        self.export = self.price / 2
        self.sun = max(0, 720 - 10 * (self.n - 13) ** 2)
        self.eur = self.price * 12.5


HOURS = [*map(Hour, times("2024-06-19 22:00", 24, 60))]


def table(header, row, footer=""):
    return "\n".join([header, *map(row, HOURS), footer])


def comma(number):
    return f"{number:.2f}".replace(".", ",")


# The contents, the series that they give, and any options.
READ = {
    "two_prices": (
        table(
            "Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)",
            lambda h: f"{h.uk:%d/%m/%Y %H:%M},{h.uk + HOUR:%d/%m/%Y %H:%M},{h.price},{h.export}",
        ),
        "price export",
    ),
    "empty_intraday": (
        table(
            '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
            '"Intraday Price (EUR/MWh)"',
            lambda h: f'"{h.cest:%d/%m/%Y %X} - {h.cest + HOUR:%d/%m/%Y %X}","BZN|NL","1","{h.eur}","",""',
        ),
        "price",
        EUROS,
    ),
    "two_markets": (
        table(
            "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Belgium [€/MWh]",
            lambda h: f"{h.cest:%b %d, %Y %I:%M %p};{h.cest + HOUR:%b %d, %Y %I:%M %p};-;{h.eur}",
        ),
        "price",
        EUROS | {"timezone": "Europe/Berlin", "columns": {"price": "Belgium [€/MWh]"}},
    ),
    "currency_without_energy": (
        table(
            "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
            lambda h: f"{h.cest:{DOTS}};{h.cest + HOUR:{DOTS}};{h.eur}",
        ),
        "price",
        EUROS | {"price_unit": "EUR/MWh"},
    ),
    "two_clocks_two_currencies": (
        table(
            "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
            lambda h: f"{h.utc};{h.cest};DK1;700,5;{comma(h.eur)}\n{h.utc};{h.cest};DK2;1,5;0,2",
        ),
        "price",
        EUROS | {"price_unit": "EUR/MWh", "region": "DK1", "columns": {"price": "SpotPriceEUR"}},
    ),
    "electric_megawatt_hours": (
        table(
            "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
            lambda h: f"Austria,AUT,{h.utc},{h.cest},{h.eur}",
        ),
        "price",
        EUROS,
    ),
    "cents_in_cells": (
        table("Zeit (MESZ);Preis", lambda h: f"{h.cest:{DOTS}};{comma(h.eur / 10)} ct/kWh"),
        "price",
        EUROS,
    ),
    "pence_in_cells": (table("Time,Unit rate", lambda h: f"{h.uk},{h.price}p"), "price"),
    "a_row_for_each_day": (
        "Prices in GBP/MWh\nDate (CET),"
        + ",".join(f"Hour {n}" for n in range(1, 25))
        + "\n2024-06-20,"
        + ",".join(str(10 * h.price) for h in HOURS)
        + "\n",
        "price",
    ),
    "json_with_unit": (
        json.dumps(
            {
                "object": "list",
                "data": [
                    {"start_timestamp": 1000 * h.unix, "end_timestamp": 1000 * (h.unix + 3600)}
                    | {"marketprice": h.eur, "unit": "Eur/MWh"}
                    for h in HOURS
                ],
            }
        ),
        "price",
        EUROS,
    ),
    "json_columns": (
        json.dumps(
            {"unix_seconds": [h.unix for h in HOURS], "price": [h.eur for h in HOURS], "unit": "EUR / MWh"}
        ),
        "price",
        EUROS,
    ),
    "json_two_providers": (
        json.dumps(
            {
                "data": [
                    {"startTime": f"{h.utc:{ISO}}Z", "dataProvider": who, "settlementDate": f"{h.uk:%F}"}
                    | {"settlementPeriod": 2 * h.uk.hour + 1, "price": 10 * h.price * k, "volume": 900}
                    for h in HOURS
                    for who, k in (("APX", 1), ("N2EX", 0))
                ]
            }
        ),
        "price",
        {"region": "APX", "price_unit": "GBP/MWh"},
    ),
    "carbon_two_ways": (
        table(
            "Datetime (UTC),Zone,Carbon Intensity gCO₂eq/kWh (direct),Carbon Intensity gCO₂eq/kWh (LCA),"
            "Low Carbon Percentage",
            lambda h: f"{h.utc},GB,{h.carbon},300,61",
        ),
        "carbon",
        {"columns": {"carbon": "Carbon Intensity gCO₂eq/kWh (direct)"}},
    ),
    "fuel_mix": (
        table(
            "DATETIME,GAS,SOLAR,IMPORTS,GENERATION,CARBON_INTENSITY,LOW_CARBON,ZERO_CARBON,SOLAR_perc",
            lambda h: f"{h.utc}+00,9000,100,2000,30000,{h.carbon},15000,14000,3",
        ),
        "carbon",
    ),
    "packed_hours": (
        table(
            "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor",
            lambda h: f"  44;{h.utc:%Y%m%d%H};  3; {h.temperature};80;eor",
        ),
        "temperature",
        {"timezone": "UTC"},
    ),
    "legend_above": (
        table(
            "-BEGIN HEADER-\nHourly data\nDates: 06/19/2024 through 06/20/2024 in UTC\n"
            "T2M     Temperature at 2 Meters (C)\nALLSKY_SFC_SW_DWN   Irradiance (Wh/m^2)\n"
            "-END HEADER-\nYEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN",
            lambda h: f"{h.utc:%Y,%m,%d,%H},{h.temperature},{h.sun}",
        ),
        "temperature sun",
    ),
    "zone_in_a_block": (
        table(
            "Source,Location ID,Latitude,Time Zone,Local Time Zone\nModel,7,52.1,2,1\n"
            "Year,Month,Day,Hour,Minute,GHI,DNI,Clearsky GHI,Temperature,Dew Point",
            lambda h: f"{h.cest:%Y,%m,%d,%H},0,{h.sun},5,900,{h.temperature},4",
        ),
        "temperature sun",
    ),
    "long_preamble": (
        table(
            "".join(f"long_name,field_{n},what it holds,1\n" for n in range(280))
            + "data\nob_time,id,air_temperature,dewpoint,air_temperature_q,meto_stmp_time",
            lambda h: f"{h.utc},3772,{h.temperature},5,1,{h.utc + HOUR / 6}",
            "end data\n",
        ),
        "temperature",
        {"timezone": "UTC"},
    ),
    "period_end": (
        table(
            "air_temp,dni,ghi,period_end,period", lambda h: f"{h.temperature},4,{h.sun},{h.uk:{ISO}}Z,PT60M"
        ),
        "temperature sun",
    ),
    "one_word_names": (
        table(
            "name,datetime,temp,feelslike,dew,humidity,solarradiation,solarenergy,uvindex",
            lambda h: f"Town,{h.uk:{ISO}},{h.temperature},3,2,80,{h.sun},0.4,1",
        ),
        "temperature sun",
    ),
    "bulk_history": (
        table(
            "dt,dt_iso,timezone,city_name,temp,feels_like,temp_min,temp_max",
            lambda h: f"{h.unix},{h.utc} +0000 UTC,3600,Town,{h.temperature},3,2,30",
        ),
        "temperature",
    ),
    "degrees_in_cells": (
        table(
            "Date,Time,Temperature,Dew Point",
            lambda h: f"{h.uk:%F,%I:%M %p},{32 + 1.8 * h.temperature:.1f} F,40 F",
        ),
        "temperature",
    ),
    "typical_year": (
        table(
            "Latitude (decimal degrees): 52.1\nmonth,year\n6,2024\ntime(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h)",
            lambda h: f"{h.utc:%Y%m%d:%H%M},{h.temperature},80,{h.sun},1,2,300",
            "\nT2m: 2-m air temperature (degree Celsius)\n",
        ),
        "temperature sun",
    ),
    "pvgis_json": (
        json.dumps(
            {
                "inputs": {"location": {"latitude": 52.1}},
                "outputs": {
                    "tmy_hourly": [
                        {"time(UTC)": f"{h.utc:%Y%m%d:%H}10", "T2m": h.temperature, "G(h)": h.sun}
                        for h in HOURS
                    ]
                },
            }
        ),
        "temperature sun",
    ),
    "numbered_stations": (
        table("Site,Time,tmpf", lambda h: f"260,{h.uk},{32 + 1.8 * h.temperature:.1f}\n240,{h.uk},40"),
        "temperature",
        {"region": "260"},
    ),
    "deep_json": (
        json.dumps(
            [{"time": f"{h.utc}Z", "data": {"now": {"air_temperature": h.temperature}}} for h in HOURS]
        ),
        "temperature",
    ),
    "no_header": (
        "".join(f"{h.utc}Z,{h.price}\n" for h in HOURS),
        "price",
        {"columns": {"price": "column 2"}},
    ),
}

# Each would be misread if it were read. The message must hold these words.
REFUSED = {
    "market_price": (
        table("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", lambda h: f"NSW1,{h.uk},7000,{h.eur}"),
        "--price-unit",
    ),
    "wholesale": (table("Time,Day-ahead price", lambda h: f"{h.uk},{5 * h.price}"), "--price-unit"),
    "pounds_for_what": (table("Time,Price (£)", lambda h: f"{h.uk},{5 * h.price}"), "--price-unit"),
    "euros_for_what": (READ["currency_without_energy"][0], "--price-unit", EUROS),
    "currency_in_title": (table("Elspot Prices in NOK/MWh\nTime,Price", lambda h: f"{h.uk},{h.eur}"), "NOK"),
    "other_currency": (table("Time,Price (TRY/MWh)", lambda h: f"{h.uk},{h.eur}"), "TRY"),
    "forints": (table("Time,Price (Ft/kWh)", lambda h: f"{h.uk},{h.price}"), "--exchange-rate"),
    "two_unnamed": (table("Time,Price (p/kWh)", lambda h: f"{h.uk},{h.price}\n{h.uk},{h.export}"), "several"),
    "cost_of_use": (table("Time,Consumption (kWh),Cost (p)", lambda h: f"{h.uk},0.3,{h.price}"), "--column"),
    "times_of_day": ("From,To,Price (p/kWh)\n00:00,07:00,9\n07:00,00:00,27\n", "no date"),
    "indoors": (table("Time,Living room temperature", lambda h: f"{h.uk},{h.temperature}"), "--column"),
    "tenths": (table("Time,Temperature", lambda h: f"{h.uk},{10 * h.temperature}"), "unit"),
}

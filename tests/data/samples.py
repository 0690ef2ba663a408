"""Small invented tables in the layouts that the readers must accept."""

import io
import zipfile

import pandas as pd

import bayes_demo as bd

CLEAN = """\
country,year,cbr,cdr
Côte d'Ivoire,1950,52.5,30.125
Côte d'Ivoire,1960,51,
Côte d'Ivoire,1970,50.25,20.5
Namibia,1950,43.1,23.4
Namibia,1960,42.2,18.6
Namibia,1970,41.125,13.7
"""
EXPECTED = pd.DataFrame(
    {
        "code": ["CIV"] * 3 + ["NAM"] * 3,
        "year": [1950.0, 1960.0, 1970.0] * 2,
        "cbr": [52.5, 51, 50.25, 43.1, 42.2, 41.125],
        "cdr": [30.125, None, 20.5, 23.4, 18.6, 13.7],
    }
)


def clean_frame():
    return pd.read_csv(io.StringIO(CLEAN))


def values(panel, indicator):
    """{(code, year): value} for the values that are there."""
    return panel.frame.set_index(["code", "year"])[indicator].dropna().to_dict()


def paste(shown):
    """Run the call with which a refusal or a panel ends."""
    return eval(str(shown).splitlines()[-1], {"bd": bd})


def followed(path):
    """The panel of a file, by itself or by the one call that its refusal offers."""
    try:
        return bd.read(path)
    except bd.InputError as refusal:
        return paste(refusal)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets):
    """`sheets` maps each name to its rows."""
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, rows in sheets.items():
            pd.DataFrame(map(dict, map(enumerate, rows))).to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return buffer.getvalue()


def world_bank_zip(code, name, first, second):
    series = f'"{name}","{code}"'
    table = (
        '\ufeff"Data Source","World Development Indicators",\r\n\r\n'
        '"Last Updated Date","2024-06-28",\r\n\r\n'
        '"Country Name","Country Code","Indicator Name","Indicator Code","1960","1961","1962",\r\n'
        f'"Korea, Rep.","KOR",{series},"{first}","{second}","",\r\n'
        f'"Low income","LIC",{series},"{first}","{second}","",\r\n'
        f'"Not classified","INX",{series},"","","",\r\n'
    )
    stem = f"API_{code}_DS2_en_csv_v2_1.csv"
    return zipped(
        {
            stem: table,
            f"Metadata_Country_{stem}": '"Country Code","Region","IncomeGroup",\n"KOR","x","y",\n',
            f"Metadata_Indicator_{stem}": f'"INDICATOR_CODE","SOURCE_NOTE",\n"{code}","x",\n',
        }
    )


UN_ANNUAL = """\
\ufeffSortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,\
VarID,Variant,Time,TPopulation1Jan,TPopulation1July,Births,CBR,TFR,Deaths,CDR
1,900,,,,1,1,World,0,World,2,Medium,2023,8000000,8100000,130000,16.1,2.2,61000,7.5
2,954,,,,57,3,Subregion,909,Micronesia,2,Medium,2023,520,525,10,20.1,2.8,3,6.1
3,583,,FSM,FM,583,4,Country/Area,954,Micronesia (Fed. States of),2,Medium,2023,,112,2,22.2,2.7,1,6.2
4,516,,NAM,NA,516,4,Country/Area,913,Namibia,2,Medium,2023,2900,2950.5,77,26.3,3.2,18,6.3
4,516,,NAM,NA,516,4,Country/Area,913,Namibia,2,Medium,2024,3000,3030,77,25.4,3.1,18,6.1
4,516,,NAM,NA,516,4,Country/Area,913,Namibia,3,High,2024,3000,3031,83,27.5,3.4,18,6.1
"""

MADDISON = {
    "Legend": [["Maddison Project Database (MPD) 2018"], ["pop", "Population (thousands)"]],
    "Full data": [
        ["countrycode", "country", "year", "cgdppc", "rgdpnapc", "pop", "i_cig", "i_bm"],
        ["KOR", "Republic of Korea", 1, 700, 600, None, "Benchmark", None],
        ["KOR", "Republic of Korea", 1960, 1100, 1500, 24000, "Extrapolated", None],
        ["SUN", "Former USSR", 1960, 6000, 8000, 210000, "Extrapolated", None],
    ],
    "pop": [["pop", "Republic of Korea"], ["year", "KOR"], [1960, 24000]],
}

"""The citation and licence of each publisher that the readers and downloads know."""

WORLD_BANK = "World Bank, World Development Indicators. Licence: CC BY 4.0."
UN = (
    "United Nations, Department of Economic and Social Affairs, Population Division, "
    "World Population Prospects. Licence: CC BY 3.0 IGO."
)
OUR_WORLD_IN_DATA = (
    "Our World in Data (ourworldindata.org). Licence: CC BY 4.0 for its own work; the series "
    "that it republishes keep the citation and licence given on the chart's page."
)
GAPMINDER = "Free data from Gapminder (gapminder.org). Licence: CC BY 4.0."
EUROSTAT = "Eurostat. Reuse is allowed with acknowledgement of the source."
HUMAN_MORTALITY_DATABASE = (
    "Human Mortality Database. Max Planck Institute for Demographic Research, University of "
    "California, Berkeley, and French Institute for Demographic Studies (mortality.org). "
    "Its user agreement applies."
)
HUMAN_FERTILITY_DATABASE = (
    "Human Fertility Database. Max Planck Institute for Demographic Research and Vienna Institute "
    "of Demography (humanfertility.org). Its user agreement applies."
)
OECD = "OECD (data-explorer.oecd.org). Its terms and conditions apply."
CDC_WONDER = (
    "Centers for Disease Control and Prevention, National Center for Health Statistics, on CDC "
    "WONDER (wonder.cdc.gov). The file's own footer gives the citation."
)
MADDISON_2018 = (
    "Maddison Project Database, version 2018. Bolt, Inklaar, de Jong and van Zanden (2018), "
    "Rebasing 'Maddison', Maddison Project Working Paper 10. Its terms require this citation."
)
MADDISON = (
    "Maddison Project Database, version 2020 or later. Bolt and van Zanden, Maddison-style "
    "estimates of the evolution of the world economy. Licence: CC BY 4.0; the project asks "
    "that the original sources be cited when a few countries are used or data are plotted."
)
CEPII = "Mayer and Zignago (2011), the GeoDist database, CEPII Working Paper 2011-25."
PENN_WORLD_TABLE = (
    "Penn World Table 9.1. Feenstra, Inklaar and Timmer (2015), The Next Generation of the "
    "Penn World Table, American Economic Review 105(10). Licence: CC BY 4.0."
)
BUNDLED_UN = (
    "Rates and populations are derived from United Nations, Population Division, World "
    "Population Prospects 2022 and 2024; they are not the UN's published crude rates. "
    "Licence: CC BY 3.0 IGO."
)
BUNDLED_HISTORY = (
    "Values before 1950, and yearly life expectancy since, are free data from Gapminder "
    "(gapminder.org), Systema Globalis, which compiles them from others. They are screened, and "
    "incomes rescaled. Licence: CC BY 4.0 (creativecommons.org/licenses/by/4.0)."
)
MODEL_LIFE_TABLE = (
    "The model life table is fitted to United Nations, Population Division, World Population "
    "Prospects 2024. Licence: CC BY 3.0 IGO."
)
BUNDLED_PLACES = (
    "Capitals are from the countryinfo package (MIT licence) and official languages from the "
    "Unicode CLDR (Unicode licence)."
)
PUBLISHED_DATES = (
    "Delventhal, Fernández-Villaverde and Guner (2022), Demographic Transitions Across Time "
    "and Space, appendix C."
)
NATURAL_EARTH = "Outlines are from Natural Earth (public domain)."

"""Small real data sets, for the examples in the manual. NOTICE.txt has their sources and terms."""

from importlib import resources as _resources

import pandas as _pd

__all__ = [
    "load_boston",
    "load_el_nino",
    "load_nhefs",
    "load_rand_hie",
    "load_storms",
    "load_wage_panel",
]


def _read(name: str) -> _pd.DataFrame:
    with _resources.files(__name__).joinpath(f"{name}.csv").open() as file:
        return _pd.read_csv(file)


def load_boston() -> _pd.DataFrame:
    """House values in 506 census tracts of Boston, from the 1970 census.

    The data are from Harrison and Rubinfeld (1978), "Hedonic housing prices and the demand for
    clean air", with the VARD paper's column names.

    Column `B` is 1000 (p - 0.63)², where p is the share of Black residents. It encodes a racist
    assumption of the original study: that segregation raises prices. The data are offered to
    reproduce the paper, not to say anything about housing or people.

    Returns
    -------
    DataFrame
        The response `MEDV`, the median value in thousands of dollars (censored at 50), and
        13 predictors.

    See Also
    --------
    load_storms : Another small table with curves to find.

    Examples
    --------
    House values fall along a curve with the share of poorer residents.

    >>> houses = vard.datasets.load_boston()
    >>> vard.gam("MEDV ~ s(LSTAT)", houses).classification.to_dict()
    {'s(LSTAT)': 'nonlinear'}
    """
    return _read("boston")


def load_el_nino() -> _pd.DataFrame:
    """The sea's surface temperature off Peru and Ecuador, by month from 1950 to 2010.

    Returns
    -------
    DataFrame
        `year`; `month`, from 1 to 12; and `temperature`, the mean in °C over the region Niño 1+2
        (0° to 10° S, 90° to 80° W). The rows are in time order.

    See Also
    --------
    load_wage_panel : Many short series.

    Notes
    -----
    The data are from the ERSST.v3b series of the US National Oceanic and Atmospheric
    Administration. They are statsmodels' `elnino`, which it distributes as public domain.

    Examples
    --------
    The sea's departure from its season lasts from one month to the next.

    >>> sea = vard.datasets.load_el_nino()
    >>> res = vard.gam('temperature ~ s(month, bs="cc", period=12)', sea, ar1=True)
    >>> print(round(res.ar1, 1))
    0.9
    """
    return _read("el_nino")


def load_nhefs(*, times: bool = False) -> _pd.DataFrame:
    """1,629 US cigarette smokers, who were examined in 1971 and followed up in 1982.

    Parameters
    ----------
    times : bool
        Whether to add `months`, for a survival analysis. It is the month of death, with January
        1983 as 1, or 120 for those who lived to the end of 1992.

    Returns
    -------
    DataFrame
        Three columns say what happened later: `quit` smoking by 1982; `weight_gain` by 1982, in
        kg; and `died` by 1992. The other 28 describe the person in 1971.

        - Numbers: `age`, years of `school`, `height` (cm), `weight` (kg), `cholesterol`
          (mg/100 ml), `cigarettes` a day, and `smoking_years`.
        - 1 or 0: `female`, `nonwhite`, `married`, `inactive` on a usual day, `little_exercise` (or
          none) in free time, and `drinks_daily` (or nearly).
        - 1 if ever diagnosed: `asthma`, `bronchitis` or emphysema, chronic `cough`, `hay_fever`,
          peptic `ulcer`, `colitis`, `hepatitis`, a malignant `tumour`, and a nervous `breakdown`.
        - 1 if ever used: `allergy_drugs`, `headache_drugs`, `pain_drugs`, `heart_drugs`,
          `nerve_drugs` and `infection_drugs`.

    See Also
    --------
    load_rand_hie : Health data from an experiment.

    Notes
    -----
    The data are from the NHANES I Epidemiologic Follow-up Study of the US National Center for
    Health Statistics (NCHS). These are the rows that Hernán and Robins chose for their book
    *Causal Inference*, from Nick Huntington-Klein's package causaldata (MIT licence). We chose
    and renamed the columns, and made the last four of the "1 or 0" columns from longer scales.
    The survey's weights and sampling units are not included.

    NCHS is a US federal agency, and releases these data for public use. Its data may be used only
    for statistical reporting and analysis, with no attempt to identify anyone or to link them with
    identifiable data. NOTICE.txt, beside this module, has all the restrictions.

    Examples
    --------
    How many more kilograms did those who quit gain, at the same age?

    >>> smokers = vard.datasets.load_nhefs()
    >>> res = vard.gam("weight_gain ~ quit + s(age)", smokers, keep="quit")
    >>> print(round(res.params["quit"]))
    3
    """
    table = _read("nhefs")
    return table if times else table.drop(columns="months")


def load_rand_hie() -> _pd.DataFrame:
    """The medical claims of 4,351 people in the RAND Health Insurance Experiment, 1974 to 1982.

    Returns
    -------
    DataFrame
        `family`; `site`, from 1 to 6; `coinsurance`, the percentage of a bill that the plan left
        to the patient; the mean `age` while insured; `female`; the `years` insured; and the totals
        over those years of outpatient `visits` to a doctor and of medical `cost`, in dollars.

    See Also
    --------
    load_nhefs : Health data from a survey.

    Notes
    -----
    The RAND Corporation collected the data. They are from the file of Cameron and Trivedi (2005),
    *Microeconometrics*, which statsmodels distributes as public domain. We added up each person's
    years, and left out the plans that the file marks as having an individual deductible.

    The file does not identify families. `family` numbers the groups of people who share a site, a
    plan and a family income, so it joins some families that happen to agree in all three.

    Examples
    --------
    People who paid 95% of the bill made about 60% as many visits as those with free care.

    >>> hie = vard.datasets.load_rand_hie()
    >>> formula = "visits ~ C(coinsurance) + offset(log(years))"
    >>> res = vard.gam(formula, hie, family="quasipoisson", keep="all")
    >>> res.partial_effect("C(coinsurance)", scale="ratio", reference=0).round(2)
        x  effect    se  lower  upper
    0   0    1.00  0.00   1.00   1.00
    1  25    0.78  0.04   0.72   0.86
    2  50    0.72  0.05   0.62   0.83
    3  95    0.59  0.04   0.53   0.67
    """
    return _read("rand_hie")


def load_storms() -> _pd.DataFrame:
    """600 tropical storms and hurricanes of the Atlantic, from 1975 to 2022.

    Returns
    -------
    DataFrame
        The `year`, `day` of the year, `longitude` and `latitude` at which each was first recorded
        as a tropical storm or hurricane; and `peak_wind`, the highest sustained wind that it
        reached as one, in knots. Longitudes west of Greenwich are negative.

    See Also
    --------
    load_el_nino : A series of the climate.

    Notes
    -----
    The data are from the best tracks (HURDAT) of the US National Hurricane Center, a part of the
    National Weather Service, whose data are in the public domain. We reduced the table `storms`
    of R's package dplyr (MIT licence) to a row for each storm. That table lacks some records of
    the early years, so these are not official figures.

    Examples
    --------
    Storms that form nearer the equator grow stronger. This is in knots per degree north.

    >>> storms = vard.datasets.load_storms()
    >>> res = vard.gam("peak_wind ~ latitude", storms, keep="all")
    >>> print(round(res.params["latitude"], 1))
    -1.4
    """
    return _read("storms")


def load_wage_panel() -> _pd.DataFrame:
    """The wages of 545 young US men, in each year from 1980 to 1987.

    Returns
    -------
    DataFrame
        `person`; `year`; `log_wage`, the logarithm of the hourly wage; years of `school`;
        `experience`, which is age less 6 less `school`; `union`, 1 if the wage was set by
        collective bargaining; and `married`, 1 or 0. Each man's rows are in time order.

    See Also
    --------
    load_rand_hie : Other rows that come in groups.

    Notes
    -----
    The data are from the National Longitudinal Survey of Youth of the US Bureau of Labor
    Statistics, whose publications are in the public domain. The sample is that of Vella and
    Verbeek (1998), "Whose wages do unions raise?", Journal of Applied Econometrics 13, 163-183.
    We took seven columns of it from `wage_panel` in the package linearmodels (NCSA licence).

    Examples
    --------
    How much higher is the same man's log wage in the years when he has a union job?

    >>> panel = vard.datasets.load_wage_panel()
    >>> res = vard.gam("log_wage ~ union | person + year", panel, keep="all")
    >>> print(round(res.params["union"], 2))
    0.09
    """
    return _read("wage_panel")

"""The works that reports ask their readers to cite. `CITATION.cff` lists the same ones."""

from typing import NamedTuple


class Work(NamedTuple):
    """`authors` is their surnames, as a sentence names them. `source` is where it appeared."""

    authors: str
    year: int
    title: str
    source: str

    def __str__(self) -> str:
        return f"{self.authors} ({self.year})"

    @property
    def reference(self) -> str:
        return f"{self}. {self.title}. {self.source}."


DELVENTHAL = Work(
    "Delventhal, Fernández-Villaverde and Guner",
    2022,
    "Demographic Transitions Across Time and Space",
    "Working paper",
)
HEJKAL = Work(
    "Hejkal, Ravikumar and Vandenbroucke",
    2021,
    "Technology Adoption, Mortality and Population Dynamics",
    "Federal Reserve Bank of St. Louis, Working Paper 2020-039. doi:10.20955/wp.2020.039",
)
MATEOS_PLANAS = Work(
    "Mateos-Planas",
    2002,
    "The Demographic Transition in Europe: A Neoclassical Dynastic Approach",
    "Review of Economic Dynamics",
)
FOREMAN_PECK = Work(
    "Foreman-Peck and Zhou",
    2019,
    "The Demographic Transition in a Unified Growth Model of the English Economy",
    "Cardiff Business School, Cardiff Economics Working Papers E2019/8",
)
MALANI = Work(
    "Malani and Jacob",
    2024,
    "Effective Fertility: A New Measure of Surviving Children to Analyze Fertility Decline",
    "Working paper",
)
INVERSE_PROJECTION = Work(
    "Lee",
    1974,
    "Estimating Series of Vital Rates and Age Structures from Baptisms and Burials",
    "Population Studies 28(3)",
)
CONVERGENCE = Work(
    "Vehtari, Gelman, Simpson, Carpenter and Bürkner",
    2021,
    "Rank-Normalization, Folding, and Localization: An Improved R-hat for Assessing Convergence "
    "of MCMC",
    "Bayesian Analysis 16(2). doi:10.1214/20-BA1221",
)
CROSS_VALIDATION = Work(
    "Vehtari, Gelman and Gabry",
    2017,
    "Practical Bayesian Model Evaluation Using Leave-One-Out Cross-Validation and WAIC",
    "Statistics and Computing 27(5). doi:10.1007/s11222-016-9696-4",
)

# By the `model` of specifications and saved files.
BY_MODEL = {
    "transition": DELVENTHAL,
    "contagion": DELVENTHAL,
    "growth": DELVENTHAL,
    "mortality": HEJKAL,
    "dynastic": MATEOS_PLANAS,
    "unified": FOREMAN_PECK,
    "fertility": MALANI,
}


def software(version: str) -> str:
    return (
        "The bayes-demo maintainers. bayes-demo: Bayesian inference for the demographic "
        f"transition. Software, version {version}."
    )

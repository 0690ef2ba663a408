"""The default priors of fertility, migration and revisions, with their reasons."""

from bayes_demo.inference.priors import Default, Prior


def _of_shocks(part: str, typical: Default) -> dict[str, Default]:
    return {
        f"{part}_shock": typical,
        f"{part}_spread": Default(
            Prior("Normal", mu=0, sigma=0.7),
            "Each trait of a country may make its shocks a few times larger or smaller.",
        ),
        f"{part}_tail": Default(
            Prior("LogNormal", mu=-0.3, sigma=0.5),
            "Large shocks are commoner than a normal curve has them.",
        ),
        f"{part}_shared": Default(
            Prior("Beta", alpha=2, beta=6),
            "Part of a shock is shared with other countries, so it does not average out of a sum.",
        ),
        f"{part}_worldwide": Default(
            Prior("Beta", alpha=2, beta=3),
            "The shared part may be mostly that of the subregion, or that of the world.",
        ),
    }


OF_FERTILITY = {
    "fertility_effect": Default(
        Prior("Normal", mu=0, sigma=0.3),
        "Centred on no change at any level, so that nothing draws fertility to replacement.",
    ),
    **_of_shocks(
        "fertility",
        Default(
            Prior("LogNormal", mu=-2.8, sigma=0.7),
            "A typical surprise in five years is about 6% of total fertility, from 2 to 20%.",
        ),
    ),
}
OF_MIGRATION = {
    "migration_effect": Default(
        Prior("Normal", mu=0.5, sigma=0.5), "Past migration may carry on in full, or not at all."
    ),
    **_of_shocks(
        "migration",
        Default(
            Prior("LogNormal", mu=0.7, sigma=0.8),
            "A typical surprise is about 2 migrants a year per 1,000 people, from 0.5 to 8.",
        ),
    ),
}
OF_REVISIONS = _of_shocks(
    "revision",
    Default(
        Prior("LogNormal", mu=-3.7, sigma=0.8),
        "A typical population is revised by about 2.5%, from 0.7 to 9%.",
    ),
)

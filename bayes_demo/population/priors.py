"""The default priors of the four parts. Each is stated, with its reason, in `futures/`."""

from bayes_demo.futures.mortality.priors import OF_PROJECTION
from bayes_demo.futures.priors import OF_FERTILITY, OF_MIGRATION, OF_REVISIONS

BY_PART = {
    "fertility": OF_FERTILITY,
    "mortality": OF_PROJECTION,
    "migration": OF_MIGRATION,
    "revision": OF_REVISIONS,
}
PRIORS = {name: default for own in BY_PART.values() for name, default in own.items()}

"""The one model behind every statement about many units, fitted to their saved draws.

Each unit was fitted under a prior of its own, and a statistic of those draws keeps the prior's
pull. So the units get a common distribution instead, whose parameters are learnt. A unit's
likelihood is the mean, over its draws, of that density divided by the prior under which they were
drawn (Hogg, Myers and Bovy 2010). No series is fitted again, and a unit whose data begin late or
end early counts for what it does show.
"""

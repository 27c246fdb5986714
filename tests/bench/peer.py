"""The draw as an analyst would write it with GeoPandas, for comparison with roofbox.

It reads the sectors, samples points in proportion to population, and converts them to WGS 84.
"""

import sys

import geopandas
import numpy
import pandas

shapes = geopandas.read_file(sys.argv[1], columns=["cd_sector"])
people = pandas.read_csv(sys.argv[2], sep="|", dtype={"CD_SECTOR": str})
sectors = shapes.merge(people, left_on="cd_sector", right_on="CD_SECTOR")
rng = numpy.random.default_rng(1)
drawn = sectors.sample(1000, weights="TOTAL", replace=True, random_state=rng)
drawn.sample_points(1, rng=rng).to_crs(4326).get_coordinates().to_csv("peer.csv")

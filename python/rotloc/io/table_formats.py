"""The formats of tables, by the endings of their files' names."""

OWN_FORMATS = {".csv": "csv", ".ecsv": "ecsv", ".fits": "fits", ".fit": "fits"}
TABLE_FORMATS = {".thunderstorm.csv": "thunderstorm", **OWN_FORMATS, ".hdf5": "picasso"}

"""Picasso's side of sparse.py, which runs it in Picasso's own Python.

Each line of input is a movie's path, a box and a minimum net gradient, in JSON. Each line of
output is the processor's seconds from that file to its table, and the table's frame, x and y.
"""

import json
import sys
import time
from contextlib import redirect_stdout

COLUMNS = ["frame", "x", "y"]
PHOTON_COUNTER = {"Baseline": 0, "Sensitivity": 1, "Gain": 1, "Pixelsize": 100}


def table_of(path, box, gradient):
    movie, _ = io.load_movie(path)
    spots = localize.identify(movie, gradient, box, threaded=False, return_info=False)
    if spots.empty:
        return spots
    return localize.fit(
        movie,
        camera_info=PHOTON_COUNTER,
        identifications=spots,
        box=box,
        fitting_method="gaussmle",
        multiprocess=False,
    )[0]


if __name__ == "__main__":
    answers = sys.stdout
    with redirect_stdout(sys.stderr):  # Whatever Picasso prints is no answer.
        from picasso import io, localize

        for request in sys.stdin:
            start = time.process_time()
            table = table_of(*json.loads(request))
            seconds = time.process_time() - start
            columns = table[COLUMNS].dropna().to_dict("list")
            print(json.dumps([seconds, columns]), file=answers, flush=True)

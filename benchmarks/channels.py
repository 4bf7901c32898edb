"""Four bands together, against one alone. It takes about a minute."""

import time

from materials import CHANNELS, INVENTED, SHAPE

import rotloc
from rotloc.base.tables import concatenate


def run(instrument, frames):
    """The sources, and the processor's seconds for each frame."""
    localize = rotloc.Localizer(instrument, SHAPE, threads=1)
    start = time.process_time()
    found = concatenate([result.sources for result in localize.map(frames)])
    return found, (time.process_time() - start) / len(frames)


def main():
    print("photons   best band    together   time over the bands' one by one")
    for flux in (600, 1000, 4000):
        made = rotloc.simulate(CHANNELS, SHAPE, library=INVENTED, flux=flux, frames=30, seed=1)
        *alone, together = (
            *(run(channel.psf, made.frames[:, k]) for k, channel in enumerate(CHANNELS)),
            run(CHANNELS, made.frames),
        )
        *apart, joint = (rotloc.evaluate(t, made.truth, axial=1.5) for t, _ in (*alone, together))
        best = max(apart, key=lambda score: score.recall)
        rates = (f"{100 * s.recall:7.1f}/{100 * s.precision:.1f}" for s in (best, joint))
        print(f"{flux:7}", *rates, f"{together[1] / sum(seconds for _, seconds in alone):6.2f}")


if __name__ == "__main__":
    main()

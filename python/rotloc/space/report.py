"""A design's tables, as lines of text."""

from astropy.table import Table


def precision_lines(table: Table) -> list[str]:
    errors = [("lateral error (mm)", "lateral_err", 1e3), ("range error (m)", "range_err", 1.0)]
    errors += [("streak error (mm)", "streak_err", 1e3)] * ("streak_err" in table.colnames)
    return [
        f"{'':29}" + "".join(f"{heading:>22}" for heading, _, _ in errors),
        f"zones{'working span (m)':>24}" + f"{'median':>13}{'worst':>9}" * len(errors),
        *(
            f"{row['zones']:5}{row['near']:12.1f} to{row['far']:9.1f}"
            + "".join(f"{k * row[n]:13.3g}{k * row[f'worst_{n}']:9.3g}" for _, n, k in errors)
            for row in table
        ),
    ]


def photometry_lines(table: Table) -> list[str]:
    names = table.meta["channels"]
    widths = [max(len(name) + 2, 9) for name in names]
    named = "materials_right" in table.colnames

    def line(first: object, cells: list[str], last: str) -> str:
        middle = "".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))
        return f"{first:>5}{middle}" + f"{last:>18}" * named

    return [
        f"{'':7}flux error in each band (photons)",
        line("zones", names, "materials right"),
        *(
            line(
                row["zones"],
                [f"{row[f'flux_{k}_err']:.3g}" for k in range(len(names))],
                f"{row['materials_right']:.0%}" if named else "",
            )
            for row in table
        ),
    ]


def faintest_lines(table: Table) -> list[str]:
    many = f"{table.meta['window']} frames"
    return [
        f"{'faintest object (photons a frame)':>38}",
        f"zones{'1 frame':>16}{many:>17}{'times smaller':>17}",
        *(f"{n:5}{a:16.0f}{b:17.0f}{ratio:17.2f}" for n, a, b, ratio in table),
    ]

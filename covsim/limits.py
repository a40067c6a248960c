"""The largest experiment that covsim takes, in a study or from a file."""

from .errors import InputError

MOST_FACTORS = 6  # that are free to vary
MOST_COLUMNS = 12  # factors, with those that equalities determine
MOST_RUNS = 10_000


def check_level(level: float) -> float:
    if not 0 < level <= 1:
        hint = f" {level:g} probably means {level / 100:g}." if 1 < level <= 100 else " Use a share such as 0.95."
        raise InputError(f"a level must be above 0 and at most 1, not {level:g}.{hint}")
    return level


def check_free_factors(count: int) -> None:
    if count > MOST_FACTORS:
        raise InputError(
            f"{count} free factors are past the limit of {MOST_FACTORS}. Leave some out, or hold them fixed."
        )

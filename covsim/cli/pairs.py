"""Options of the form NAME=VALUE, and lists of numbers."""

from ..errors import InputError

_EXAMPLES = {
    "bounds": ("LOW:HIGH", "time=80:90.5"),
    "maximise": ("LOW:HIGH", "yield=70:80"),
    "minimise": ("LOW:HIGH", "cost=5:9"),
    "target": ("LOW:BEST:HIGH", "viscosity=62:65:68"),
    "importance": ("W", "yield=2"),
}


def named_numbers(flag: str, texts: list[str] | None) -> dict[str, tuple[float | None, ...]]:
    """A bound may be left out, to keep that end of the factor's range."""
    form, example = _EXAMPLES[flag]
    found = {}
    for text in texts or ():
        name, _, values = (part.strip() for part in text.rpartition("="))
        try:
            numbers = tuple(
                None if flag == "bounds" and not each.strip() else _number(each) for each in values.split(":")
            )
        except ValueError:
            numbers = ()
        if not name or len(numbers) != 1 + form.count(":"):
            raise InputError(
                f"--{flag} {text} is not NAME={form}. Write it as in --{flag} {example}, once for each name."
            )
        if name in found:
            raise InputError(f"'{name}' has two sets of numbers for --{flag}. Keep one.")
        found[name] = numbers
    return found


def named_values(texts: list[str] | None) -> dict[str, object]:
    """A column that is named again gains a value."""
    found: dict[str, list[str]] = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise InputError(f"--where {text} is not NAME=VALUE. Write it as in --where resin=epoxy.")
        found.setdefault(name.strip(), []).append(value)
    return {name: values if values[1:] else values[0] for name, values in found.items()}


def radii(texts: list[str] | None) -> list[float]:
    try:
        return [_number(each) for text in texts or () for each in text.split(",")]
    except ValueError:
        raise InputError(f"--ridge {' '.join(texts or ())} is not a list of radii. Write --ridge 0.5,1,1.4.") from None


def _number(text: str) -> float:
    return float(text.replace("\N{MINUS SIGN}", "-"))

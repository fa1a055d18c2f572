"""One way to print a figure beside its target."""


def against(name: str, value: float, unit: str, *, at_most: float) -> str:
    return (
        f"  {name}: {value:.3g} {unit}; the target is at most {at_most:.3g}: {'met' if value <= at_most else 'MISSED'}"
    )

"""The pages that coursework writes. Every value that goes into one is escaped."""

from jinja2 import Environment, PackageLoader, StrictUndefined


def fill(name: str, **values: object) -> str:
    """Return the template of this name, filled in."""
    pages = Environment(
        loader=PackageLoader("pyctl.coursework"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    pages.filters["g"] = "{:g}".format
    pages.filters["percent"] = "{:.0%}".format
    return pages.get_template(name).render(values)

"""The object through which a chapter checks its parameters and reports its results."""

import base64
import copy
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pyctl import resources
from pyctl.casebook import plots
from pyctl.casebook.claims import Verdict, claim_list, read_claims
from pyctl.casebook.published import Published, read_published
from pyctl.casebook.results import FORMAT, plain
from pyctl.casebook.source import find_chapter
from pyctl.casebook.tables import Table
from pyctl.casebook.verdicts import Comparison, verdict_table
from pyctl.errors import suggestion
from pyctl.files.text import read_toml


class Chapter:
    """A running chapter: its parameters, its data and what it has found.

    Making one checks the parameters, and applies the book's plot style.

    Parameters
    ----------
    id
        The chapter's id, such as ``"debutanizer/pid"``.
    namespace
        The notebook's ``globals()``. Each parameter in it is converted to its type.
        One that it lacks is set to its default, so a notebook that was saved before
        the chapter gained a parameter still runs.
    """

    def __init__(self, id: str, namespace: dict[str, Any]) -> None:
        self._source = find_chapter(id)
        self._parameters = {}
        for name, parameter in self._source.parameters.items():
            value = namespace.get(name, copy.deepcopy(parameter.default))
            namespace[name] = parameter.checked(value)
            self._parameters[name] = copy.deepcopy(namespace[name])
        self._study, name = self._source.id.split("/")
        path = resources.data_file(f"{self._study}/published/{name}.toml")
        self._published = read_published(path) if path.exists() else {}
        path = resources.data_file(f"{self._study}/claims/{name}.toml")
        self._claims = read_claims(path) if path.exists() else {}
        self._judged: dict[str, dict[str, Any]] = {}
        self._values: dict[str, Any] = {}
        self._comparisons: dict[str, Comparison] = {}
        self._files: dict[str, str] = {}
        plots.use_style()

    def record(self, **values: object) -> None:
        """Put values in ``results.json``: numbers, text, arrays, dicts or tables."""
        for name, value in values.items():
            try:
                self._values[name] = plain(value)
            except TypeError as error:
                raise TypeError(f"{name} cannot be recorded: {error}.") from None

    def offer(self, name: str, text: str) -> Table:
        """Hand over a text file: ``pyctl run`` writes it beside the report.

        Display the result, to put a link on the page that saves the same file.

        Returns
        -------
        Table
            The link, for a notebook to display.
        """
        if not re.fullmatch(r"[a-z][a-z0-9_-]*\.(toml|csv|txt)", name):
            raise ValueError(f"{name!r} must be a plain name, as model.toml is.")
        self._files[name] = text
        content = base64.b64encode(text.encode()).decode()
        address = f"data:application/octet-stream;base64,{content}"
        return Table(
            f'<p><a download="{name}" href="{address}">Save {name}</a></p>', text
        )

    def changed(self, *names: str) -> bool:
        """Tell whether the reader has changed any of these parameters, or any at all.

        The value that ``pyctl build --full`` sets does not count as a change.

        Returns
        -------
        bool
            True if any differs from its default.
        """
        return bool(self._changed(names or self._parameters))

    def caveat(self, *names: str) -> str:
        """Return the mark for a paragraph whose outcome depends on these parameters.

        With no names, it depends on all but ``workers`` and ``cluster``, which only say
        where the work is done. The ``outcome`` role calls this.

        Returns
        -------
        str
            A warning that names those that the reader has changed, or "" if none.
        """
        every = [n for n in self._parameters if n not in ("workers", "cluster")]
        if changed := self._changed(names or every):
            return (
                "[This paragraph holds at the book's own values. This run changes "
                f"{', '.join(changed)}, so its results may differ.]"
            )
        return ""

    def data(self, name: str) -> dict[str, Any]:
        """Return the content of a TOML file in the study's data folder.

        Returns
        -------
        dict
            The file's tables and values, in the units that its comments give.
        """
        return read_toml(resources.data_file(f"{self._study}/{name}"))

    def published(self, id: str) -> Any:
        """Return a published number, or a dict of the numbers in a group.

        Returns
        -------
        float, or dict of float
            In the unit of the entry, with a group's keys in the file's order.
        """
        numbers = {number.key: float(number.printed) for number in self._find(id)}
        return numbers if self._is_group(id) else numbers.popitem()[1]

    def claim(
        self,
        id: str,
        verdict: Verdict,
        depends_on: str | Iterable[str] = (),
        fitted: str | Iterable[str] = (),
        fit_target: bool = False,
    ) -> None:
        """Give the verdict on one of the publication's findings.

        Parameters
        ----------
        id
            An entry in the chapter's file of claims.
        verdict
            What its test found.
        depends_on
            Parameters that make it not testable once they are changed, because the
            run is then no longer the publication's case.
        fitted
            The names of the fitted values that the verdict rests on.
        fit_target
            Whether a fit aimed at this claim, which is then at most partly reproduced.
        """
        if id not in self._claims:
            hint = suggestion(id, self._claims)
            raise ValueError(f"{self._source.id} has no claim {id!r}.{hint}")
        if fit_target and not fitted:
            raise ValueError(f"{id} was the target of a fit, so name what was fitted.")
        changed = self._changed(_names(depends_on))
        judged = self._claims[id].judged(verdict, changed, _names(fitted), fit_target)
        self._judged[id] = judged

    def claims(self) -> Table:
        """Render the claims that were judged so far.

        Returns
        -------
        Table
            For a notebook to display, with each claim's verdict, test and evidence.
        """
        return claim_list(self._judged_claims())

    def compare(
        self,
        id: str,
        computed: Any,
        depends_on: str | Iterable[str] = (),
        note: str = "",
        tolerance: float | Mapping[str, float] | None = None,
    ) -> None:
        """Judge our result against the published one.

        Parameters
        ----------
        id
            An entry in the chapter's file of published values.
        computed
            Our number in the entry's unit, or a dict or series with a group's keys.
        depends_on
            Parameters that make the result not comparable once they are changed.
        note
            Why the numbers do not match. It is shown only for those that do not.
        tolerance
            A sampling error in the entry's unit, to replace the file's tolerance:
            one number, or one for each key.
        """
        changed = self._changed(_names(depends_on))
        numbers = self._find(id)
        if tolerance is None:
            allowed = [number.tolerance for number in numbers]
        elif hasattr(tolerance, "items"):
            allowed = self._in_order(id, tolerance)
        else:
            allowed = [float(tolerance)] * len(numbers)
        if not all(0 <= each < math.inf for each in allowed):
            raise ValueError(f"The tolerance of {id} must be finite and not negative.")
        ours = self._in_order(id, computed)
        for number, value, within in zip(numbers, ours, allowed, strict=True):
            comparison = Comparison(number, value, within, changed, note)
            self._comparisons[number.id] = comparison

    def verdicts(self, *ids: str, folded: str = "") -> Table:
        """Render the comparisons with these ids, or all that were made so far.

        If `folded` is given, the rows are hidden behind those words, and only the
        count of each verdict and the notes are in view.

        Returns
        -------
        Table
            For a notebook to display, with a row for each published number.
        """
        wanted = [number.id for id in ids for number in self._find(id)]
        if missing := [id for id in wanted if id not in self._comparisons]:
            raise ValueError(f"{missing[0]} has not been compared yet.")
        return verdict_table(
            [self._comparisons[id] for id in wanted or self._comparisons], folded
        )

    def _changed(self, names: Iterable[str]) -> tuple[str, ...]:
        changed = []
        for name in names:
            if name not in self._parameters:
                hint = suggestion(name, self._parameters)
                raise ValueError(f"{self._source.id} has no parameter {name!r}.{hint}")
            default = self._source.parameters[name].default
            full = self._source.full.get(name, default)
            if self._parameters[name] not in (default, full):
                changed.append(name)
        return tuple(changed)

    def _judged_claims(self) -> list[dict[str, Any]]:
        return [self._judged[id] for id in self._claims if id in self._judged]

    def _numbers(self) -> list[Published]:
        return [number for entry in self._published.values() for number in entry]

    def _find(self, id: str) -> list[Published]:
        found = self._published.get(id) or [n for n in self._numbers() if n.id == id]
        if not found:
            hint = suggestion(id, self._published)
            raise ValueError(f"{self._source.id} has no published value {id!r}.{hint}")
        return found

    def _is_group(self, id: str) -> bool:
        return self._find(id)[0].id != id

    def _in_order(self, id: str, values: Any) -> list[float]:
        """Return one of `values` for each published number of `id`."""
        if self._is_group(id):
            keys = [number.key for number in self._find(id)]
            items = values.items() if hasattr(values, "items") else ()
            given = {str(key): value for key, value in items}
            if set(given) != set(keys):
                raise ValueError(f"{id} needs the keys {keys}, not {list(given)}.")
            ordered = [given[str(key)] for key in keys]
        else:
            ordered = [values]
        return [math.nan if value is None else float(value) for value in ordered]

    def _faults(self) -> list[str]:
        """Return what is wrong with the verdicts, if the run is the publication's."""
        if self.changed():
            return []
        faults = [each.fault(self._judged.get(id)) for id, each in self._claims.items()]
        faults += [each.fault for each in self._comparisons.values()]
        return [fault for fault in faults if fault] + [
            f"{number.id} is published, but the chapter never compares it."
            for number in self._numbers()
            if number.id not in self._comparisons
        ]


def _names(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def outcome(id: str, namespace: Mapping[str, object]) -> str:
    """Return, as JSON, all that the chapter running in `namespace` has to report."""
    chapter = namespace.get("chapter")
    if not isinstance(chapter, Chapter) or chapter._source.id != id:
        raise RuntimeError(f'The notebook needs: chapter = Chapter("{id}", globals())')
    results = {
        "format": FORMAT,
        "chapter": id,
        "parameters": chapter._parameters,
        "values": chapter._values,
        "claims": chapter._judged_claims(),
        "comparisons": [each.record() for each in chapter._comparisons.values()],
    }
    return json.dumps(
        {
            "results": plain(results),
            "faults": chapter._faults(),
            "files": chapter._files,
            "files_read": sorted(resources.files_read),
        }
    )

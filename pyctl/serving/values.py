"""From what a form sends to checked parameter values."""

import os
from dataclasses import dataclass, field
from typing import Any

from pyctl.casebook.parameters import Parameter
from pyctl.casebook.source import Source, chapter_ids, find_chapter
from pyctl.errors import InputError
from pyctl.serving.uploads import Upload, Uploads

#: Parameters that would make this machine talk to another. The command can set them.
NOT_FROM_A_PAGE = ("cluster",)


@dataclass(frozen=True)
class Values:
    """A chapter's form, as it was filled in. Each mapping is by parameter."""

    source: Source
    changed: dict[str, Any] = field(default_factory=dict)  # a file is its path
    files: dict[str, Upload] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)

    @property
    def shown(self) -> dict[str, Any]:
        """The changed values, with each file under the name that the reader knows."""
        return self.changed | {key: file.path.name for key, file in self.files.items()}

    def of(self, name: str) -> Any:
        """Return a parameter's value as it is shown, or None for an unknown name."""
        parameter = self.source.parameters.get(name)
        return self.shown.get(name, parameter and parameter.default)

    def without_folders(self, text: str) -> str:
        """Return a message without the folders in which the server keeps the files."""
        for file in self.files.values():
            text = text.replace(f"{file.path.parent}{os.sep}", "")
        return text


def _typed(parameter: Parameter, given: object) -> Any:
    """Return the checked value of anything but an upload."""
    name = parameter.name
    if parameter.names_file:  # The disk is not even asked whether the text is a path.
        if given in parameter.kind.choices:
            return parameter.checked(given)
        if given == "" and not parameter.default:
            return parameter.default
        words = "".join(f"{word!r} or " for word in parameter.kind.choices)
        raise InputError(f"{name} must be {words}an uploaded file, and never a path.")
    value = parameter.checked(given)
    if name in NOT_FROM_A_PAGE and value != parameter.default:
        raise InputError(f"{name} cannot be set from a page. Use 'pyctl run'.")
    return value


def read_values(request: object, uploads: Uploads) -> Values:
    """Check ``{"chapter": id, "values": {name: value}}``, as ``pyctl run`` would.

    A value is text, a list of texts, or ``{"upload": id}`` for a file.
    """
    match request:
        case {"chapter": str(chapter), "values": dict(given), **more} if not more:
            if chapter not in chapter_ids():
                raise InputError(f"There is no chapter {chapter!r}.")
        case _:
            raise InputError("A request names a chapter and its values, and no more.")
    values = Values(find_chapter(chapter))
    for name, value in given.items():
        parameter = values.source.parameter(name)
        try:
            match value:
                case {"upload": str(id)} if parameter.names_file:
                    values.files[name] = uploads.find(id)
                    checked = parameter.checked(values.files[name].path)
                case _:
                    checked = _typed(parameter, value)
        except InputError as error:
            values.errors[name] = values.without_folders(str(error))
        else:
            if checked != parameter.default:
                values.changed[name] = checked
    return values

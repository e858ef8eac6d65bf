"""Tells what each of some files is, finds the files that belong with it, and reads them as one problem."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

from chancecut.base.errors import InputError
from chancecut.base.fields import DEFAULT_MAX_ENTRIES, Fields, describe_unknown
from chancecut.files import cells, decoding, instance_libraries
from chancecut.files.references import fill_tables, table_names
from chancecut.files.selection import TableSource

_FORMATS = {
    **dict.fromkeys(("cor", "core"), "core"),
    **dict.fromkeys(("tim", "time"), "time"),
    **dict.fromkeys(("sto", "stoch", "stoc"), "stoch"),
    **{ending: ending for ending in ("json", "mps", "lp")},
}
_SIGNS = {
    "json": r"\s*[{\[]",
    "time": r"(\*.*\n|\s*\n)*TIME\b.*\nPERIODS",
    "stoch": r"(\*.*\n|\s*\n)*STOCH\b",
    "mps": r"(.*\n){0,200}?(?i:ROWS)\s*\n(?i:[NLGE]\s|\*|COLUMNS)",
    "lp": r"(\\.*\n|\s*\n)*\s*(?i:min|max)(?i:imi[sz]e|imum)?[\s:]",
}


@dataclass(frozen=True)
class Loaded:
    """A problem in wire format, where arrays may stand for lists, and the options that came with it."""

    problem: dict[str, Any]
    options: dict[str, Any]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """`pick` names one of the problems or CHANCE sets in a file; `risk` replaces the file's.

    `sample` is how many scenarios to draw from the distribution of an SMPS problem, by `sample_seed`.
    """

    pick: str | None = None
    risk: float | None = None
    sample: int | None = None
    sample_seed: int | None = None
    max_entries: int = DEFAULT_MAX_ENTRIES
    max_bytes: int = decoding.DEFAULT_MAX_BYTES
    max_depth: int = decoding.DEFAULT_MAX_DEPTH


def load_paths(paths: Sequence[str | Path], reading: Reading | None = None) -> Loaded:
    """Read files from disk. Tables and SMPS parts that are not among them are looked for beside them."""
    given = {str(path): _read_path(Path(path)) for path in paths}
    return _Loader(given, reading or Reading(), on_disk=True).load()


def load_files(files: Mapping[str, bytes], reading: Reading | None = None) -> Loaded:
    """Read files that were handed over. Nothing on this machine's disk is touched."""
    return _Loader(dict(files), reading or Reading(), on_disk=False).load()


def read_json_file(path: str | Path) -> Any:
    with _about(str(path)):
        return decoding.parse_json(decoding.decode(decoding.unpack(_read_path(Path(path))), []))


def _read_path(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError("", f"Cannot read {path}: {reason}. Check the path.") from None


def _base(name: str) -> str:
    return PureWindowsPath(name).name.casefold().removesuffix(".gz").removesuffix(".zip")


def _stem(name: str) -> str:
    return _base(name).rpartition(".")[0]


def _format_by_name(name: str) -> str | None:
    return _FORMATS.get(_base(name).rpartition(".")[2])


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.pointer or error.detail.startswith((f"{name}:", f"Cannot read {name}:")):
            raise
        raise InputError("", f"{name}: {error.detail}") from None


@dataclass
class _Loader:
    files: dict[str, bytes]
    reading: Reading
    on_disk: bool
    warnings: list[str] = field(default_factory=list)

    def load(self) -> Loaded:
        loaded = self._load()
        if self.reading.risk is None:
            return loaded
        from chancecut.solving.risk import at_risk

        return replace(loaded, problem=at_risk(loaded.problem, self.reading.risk, self.reading.max_entries))

    def _load(self) -> Loaded:
        if self.reading.sample is None and self.reading.sample_seed is not None:
            raise InputError("", "`sample_seed` is the seed of a sample. Give its size too, as `sample`.")
        total = 0
        for name, data in self.files.items():
            with _about(name):
                self.files[name] = decoding.unpack(data, self.reading.max_bytes)
                if (total := total + len(self.files[name])) > self.reading.max_bytes:
                    raise decoding.TooLargeError(self.reading.max_bytes)
        formats = {name: self._format(name) for name in self.files}
        if {"core", "time", "stoch"} & set(formats.values()) and (smps := self._smps(formats)):
            return Loaded(smps, {}, self.warnings)
        if self.reading.sample is not None:
            raise InputError("", "Only an SMPS problem has a distribution to sample. Leave `sample` out.")
        models = [name for name, format in formats.items() if format is not None] or list(self.files)
        if len(models) != 1:
            listed = f"got {', '.join(models):.300}" if models else "got no file"
            raise InputError("", f"Expected one model (JSON, MPS or LP) with any tables it needs, {listed}.")
        (name,) = models
        if formats[name] is not None and self.reading.pick is not None:
            raise InputError("", f"{name} holds one problem, so there is nothing to pick. Leave `pick` out.")
        if formats[name] == "json":
            return self._request(name)
        if len(self.files) > 1:
            raise InputError("", f"{name} needs no other file. Tables go with a JSON model.")
        with _about(name):
            return Loaded(self._model(name, formats[name]), {}, self.warnings)

    def _format(self, name: str) -> str | None:
        if (format := _format_by_name(name)) or cells.is_workbook(self.files[name]):
            return format
        if _base(name).endswith((".csv", ".tsv")):
            return None
        with _about(name):
            lines = decoding.decode(self.files[name], [])[:20_000].splitlines()
        start = "\n".join(filter(None, map(str.strip, lines)))
        return next((format for format, sign in _SIGNS.items() if re.match(sign, start)), None)

    def _text(self, name: str, *, warn: bool = True) -> str:
        warnings: list[str] = []
        with _about(name):
            text = decoding.decode(self.files[name], warnings)
        self.warnings += [f"{name}: {warning}" for warning in warnings if warn]
        return text

    def _model(self, name: str, format: str | None) -> dict[str, Any]:
        if format is None:
            text = "" if cells.is_workbook(self.files[name]) else self._text(name, warn=False)
            return instance_libraries.read_library_file(text, self.reading.pick, self.reading.risk)
        from chancecut.files.model_files import format_of, read_model  # JSON does not need SciPy

        text = self._text(name)
        model = read_model(text, format_of(text) or ("lp" if format == "lp" else "mps"))
        self.warnings += [f"{name}: {warning}" for warning in model.warnings]
        return model.as_problem()

    def _request(self, name: str) -> Loaded:
        with _about(name):
            body = decoding.parse_json(
                self._text(name), max_depth=self.reading.max_depth, max_entries=self.reading.max_entries
            )
            if not isinstance(body, dict):
                raise InputError("", "Expected an object: a problem, or `problem` and `options`.")
        if "kind" in body or "problem" not in body:
            body = {"problem": body}
        for key in body.keys() - {"problem", "options"}:
            raise InputError(f"/{key}", describe_unknown(key, ["problem", "options"]))
        fields = Fields(body, "")
        problem, options = fields.child("problem").data, fields.child("options").data
        fetch = self._table_finder(name, set(table_names(problem)))
        source = TableSource(fetch, self.reading.max_entries, self.reading.max_bytes, self.warnings)
        return Loaded(fill_tables(problem, source), dict(options), self.warnings)

    def _table_finder(self, model: str, wanted: set[str]) -> Callable[[str], tuple[str, bytes]]:
        """A given table serves under its own name, or as the model's only table."""
        given = {_base(name): name for name in self.files if name != model}
        if len(given) == len(wanted) == len(self.files) - 1 == 1:
            given = dict(zip(map(_base, wanted), given.values(), strict=True))
        if unused := set(self.files) - {model} - {given.get(_base(name)) for name in wanted}:
            raise InputError(
                "",
                f"{model} has no use for {min(unused)}. "
                f"The tables that it names are: {', '.join(sorted(wanted)) or 'none':.300}.",
            )

        def fetch(name: str) -> tuple[str, bytes]:
            if _base(name) in given:
                return given[_base(name)], self.files[given[_base(name)]]
            if not self.on_disk:
                raise InputError("", "This table was not sent. Upload it together with the model.")
            return name, decoding.unpack(_read_path(Path(model).parent / name), self.reading.max_bytes)

        return fetch

    def _smps(self, formats: dict[str, str | None]) -> dict[str, Any] | None:
        """Return None for a core file that stands alone: it is an ordinary MPS file."""
        parts = {"core" if format in ("mps", "lp") else format: name for name, format in formats.items()}
        if len(parts) < len(formats) or not parts.keys() <= {"core", "time", "stoch"}:
            raise InputError("", "An SMPS problem is one core, one time and one stoch file. Give only those.")
        lead = parts.get("stoch") or parts.get("core") or parts["time"]
        missing = [part for part in ("core", "time", "stoch") if part not in parts]
        found = {part: self._sibling(lead, part) for part in missing}
        if self.on_disk and "stoch" in missing and found["stoch"] is None:
            beside = sorted(
                path.name for path in Path(lead).parent.iterdir() if _format_by_name(path.name) == "stoch"
            )
            if variants := [name for name in beside if _stem(name).startswith(_stem(lead))]:
                raise InputError(
                    "", f"{lead} is part of an SMPS problem. Name its stoch file: {', '.join(variants)}."
                )
        if missing == ["time", "stoch"] and not any(found.values()):
            self.warnings.append(f"{lead}: without a time and a stoch file, the core is read alone.")
            return None
        for part, path in found.items():
            if path is None:
                raise InputError("", f"{lead} is part of an SMPS problem. Give its {part} file as well.")
            parts[part] = str(path)
            self.files[str(path)] = decoding.unpack(_read_path(path), self.reading.max_bytes)
        from chancecut.files.smps import read_smps

        core, time, stoch = (self._text(parts[part], warn=False) for part in ("core", "time", "stoch"))
        reading, warnings = self.reading, list[str]()
        try:
            problem = read_smps(
                core,
                time,
                stoch,
                chance_set=reading.pick,
                sample=reading.sample,
                sample_seed=reading.sample_seed or 0,
                max_entries=reading.max_entries,
                warnings=warnings,
            )
        except InputError as error:
            at_fault = re.match(r"The (core|time|stoch) file", error.detail)
            name = parts[at_fault[1]] if at_fault else lead
            raise InputError(error.pointer, f"{name}: {error.detail}") from None
        self.warnings += [f"{parts['core']}: {warning}" for warning in warnings]
        return problem

    def _sibling(self, lead: str, part: str) -> Path | None:
        """The file whose stem is the longest that begins the lead's: `sizes.cor` for `sizes-3.sto`."""
        if not self.on_disk:
            return None
        formats = (part, "mps", "lp") if part == "core" else (part,)
        beside = [path for path in Path(lead).parent.iterdir() if _format_by_name(path.name) in formats]
        stem = _stem(lead)
        fitting = [path for path in beside if re.match(rf"{re.escape(_stem(path.name))}($|[-_.])", stem)]
        fitting.sort(key=lambda path: (formats.index(str(_format_by_name(path.name))), path))
        return max(fitting, key=lambda path: len(_stem(path.name)), default=None)

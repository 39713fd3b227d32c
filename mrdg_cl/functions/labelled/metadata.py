"""The rule that says which entries of a file describe its model, and the units and the packing that they state.

An entry describes the model if it is one of its attributes, or if it lies in the model's group or in a group around
that. A subgroup with a name such as "grid" counts as part of its parent. The nearest entry holds. Groups that have
arrays of their own, and the entries of sources and receivers, are never read. Whatever else might describe the model is
neither taken nor ignored: it becomes a *doubt*, which refuses the file unless the user gives the key in question.
"""

import re
from collections.abc import Collection, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from .units import DATUM, DENSITIES, METRES, SLOWNESSES, SPEEDS, unit_in, unit_named, units_described, words_in
from .variables import (
    DENSITY_NAMES,
    GENERIC_NAMES,
    OTHER_QUANTITIES,
    PACKING,
    SPEED_NAMES,
    Variable,
    as_text,
    decode,
    names_a_direction,
)

# The words in the name of a group that only holds metadata for its parent.
METADATA_GROUP = re.compile(
    r"grids?|mesh|coord(inate)?s?|ax[ei]s|dim(ension)?s|domain|model|meta|(meta)?data|header|info|attr(ibute)?s"
    r"|par(am(eter)?s?)?|config|geom(etry)?|units"
)
# The words that mark an entry or a group as part of the acquisition.
ACQUISITION = re.compile(
    r"(rec|rcv|receiver|src|source|shot|sta|station|sensor|geophone|well|trace|gather|probe)s?|survey|acq(uisition)?"
    r"|r|s|(r|s|rec|src)[xyz]|[xyz](r|rec|src)"
)
UNIT_WORDS = {"unit", "units", "uom", "unit_of_measure"}
UNIT_AFFIX = re.compile(r"^(unitofmeasure|units?|uom)|(unitofmeasure|units?|uom)$")
# The attributes that describe a variable in words.
DESCRIPTIONS = ("long_name", "standard_name", "description", "label")
# Names for packing outside the CF conventions. Programs differ on whether such a factor multiplies or divides.
SCALE_NAMES = ("scale", "scaling", "scalingfactor")
# Names that often mean something else, each with the value that would change nothing.
VAGUE_PACKING = {"factor": 1, "multiplier": 1, "gain": 1, "slope": 1, "offset": 0, "intercept": 0}
# Units that only say that nothing needs converting.
NO_UNIT = {"1", "-", "si", "mks", "metric", "none", "unknown", ""}
MEDIUM_WORDS = SPEED_NAMES | DENSITY_NAMES | GENERIC_NAMES | OTHER_QUANTITIES
FAR = 1000  # the distance of an entry in a group that is not around the model
LONGEST_TEXT = 200


class Entry(NamedTuple):
    """A variable or an attribute that may describe the model."""

    variable: Variable
    words: list[str]  # of its name, without any that it shares with the model's
    distance: int  # as for a `Statement`
    doubt: str | None = None


def is_acquisition(words: Sequence[str]) -> bool:
    """Return whether the words of a name mark sources or receivers."""
    return any(ACQUISITION.fullmatch(word) for word in words)


def _units_in_text(text: str) -> list[str]:
    """Return the units in a text such as "km/s" or "speed in km/s, distance in km", in their standard spelling."""
    return [unit_named(re.split(r"\bin\b|[:=]", part)[-1].strip(" ()[]")) for part in re.split(r"[,;]|\band\b", text)]


class Metadata:
    """The entries of a file that describe its `model`."""

    def __init__(self, model: Variable, variables: Sequence[Variable]) -> None:
        self.model = model
        self._variables = variables
        self._grids = [
            variable
            for variable in variables
            if variable is not model
            and not variable.is_attribute
            and len(variable.lengths) >= max(len(model.lengths), 1)
            and not names_a_direction(variable.name)
            and (len(model.lengths) > 1 or MEDIUM_WORDS.intersection(words_in(variable.name)))
        ]
        self.entries = []
        for name, value in model.attributes.items():
            self.entries.append(Entry(Variable.of(name, value, is_attribute=True), words_in(name), 0))
        for variable in variables:
            entry = self._entry_for(variable) if variable is not model else None
            if entry is not None:
                self.entries.append(entry)

    def _entry_for(self, variable: Variable) -> Entry | None:
        """Return the entry for a variable, or None if that clearly belongs to something else than the model."""
        home = self.model.group
        shared = 0
        while shared < min(len(home), len(variable.group)) and home[shared] == variable.group[shared]:
            shared += 1
        distance = 1 + len(home) - shared
        words = words_in(variable.name)
        if len(variable.group) > shared:
            branch = variable.group[: shared + 1]
            group_words = words_in(" ".join(variable.group[shared:]))
            if is_acquisition(group_words) or any(grid.group[: shared + 1] == branch for grid in self._grids):
                return None
            if not all(METADATA_GROUP.fullmatch(word) for word in group_words):
                return Entry(variable, words, FAR, f"{variable.path!r} lies in another group than the model")

        # An entry such as vp_units, or dx_fine beside vp_fine, is named after the model.
        own_words = [word for word in words_in(self.model.name) if word in words and not names_a_direction(word)]
        is_another_name = any(words_in(grid.name) == own_words and grid.group == home for grid in self._grids)
        if own_words and not is_another_name and len(own_words) < len(words):
            return Entry(variable, [word for word in words if word not in own_words], distance - 1)
        return Entry(variable, words, distance)

    def rival_for(self, entry: Entry) -> Variable | None:
        """Return a medium on another grid that `entry` may describe just as well as the model, if there is one."""
        if entry.distance == 0:
            return None
        model = self.model
        scope = model.group[: max(len(model.group) + 1 - entry.distance, 0)]

        def is_principal(array: Variable) -> bool:
            return array.group == scope and array.name.lower() in SPEED_NAMES

        for grid in self._grids:
            is_medium = bool(MEDIUM_WORDS.intersection(words_in(grid.name)))
            has_other_grid = len(grid.lengths) == len(model.lengths) and sorted(grid.lengths) != sorted(model.lengths)
            is_second = is_principal(model) and not is_principal(grid)
            if is_medium and has_other_grid and grid.group[: len(scope)] == scope and not is_second:
                return grid
        return None

    def _nearest(self, names: Collection[str]) -> list[Entry]:
        """Return the nearest of the entries whose words, joined, are one of `names`."""
        named = [entry for entry in self.entries if "".join(entry.words) in names]
        nearest = min((entry.distance for entry in named), default=0)
        return [entry for entry in named if entry.distance == nearest]

    def texts(self, names: Collection[str]) -> list[tuple[Entry, str]]:
        """Return the nearest entries with one of `names` that clearly describe the model, each with its text."""
        texts = []
        for entry in self._nearest(names):
            if not entry.doubt and np.prod(entry.variable.shape) <= LONGEST_TEXT:
                text = as_text(entry.variable.read())
                if text:
                    texts.append((entry, text))
        return texts

    def numbers(self, names: Collection[str]) -> list[tuple[Entry, float]]:
        """Return the nearest entries with one of `names` that clearly describe the model, each with its one number."""
        return [
            (entry, float(entry.variable.read().ravel()[0]))
            for entry in self._nearest(names)
            if not entry.doubt and entry.variable.kind in "fiub" and not entry.variable.lengths
        ]

    def _unit_texts(self, subjects: Collection[str]) -> list[tuple[Entry, str]]:
        """Return the texts of entries such as x_units for any of the `subjects`, the nearest first."""
        texts = []
        for entry in sorted(self.entries, key=lambda entry: entry.distance):
            words = entry.words + [group for group in entry.variable.group[-1:] if group in UNIT_WORDS]
            subject, count = UNIT_AFFIX.subn("", "".join(words), count=1)
            if count and subject in subjects and np.prod(entry.variable.shape) <= LONGEST_TEXT:
                text = as_text(entry.variable.read())
                if text:
                    texts.append((entry, text))
        return texts

    def attribute_of(self, variable: Variable, key: str) -> str | None:
        """Return a text attribute of a variable, which in a format without attributes lies beside it, as z_positive."""
        if key in variable.attributes:
            return as_text(variable.attributes[key])
        for other in self._variables:
            if other.path.lower() == f"{variable.path}_{key}".lower() and np.prod(other.shape) <= LONGEST_TEXT:
                return as_text(other.read())
        return None

    def descriptions_of(self, variable: Variable, keys: Collection[str] = DESCRIPTIONS) -> list[str]:
        """Return the texts that describe a variable in words, such as its long_name."""
        return [text for key in sorted(keys) if (text := self.attribute_of(variable, key))]

    def _described_units(self, variable: Variable) -> set[str]:
        """Return whatever may be a unit in the descriptions of a variable."""
        return {unit for text in self.descriptions_of(variable) for unit in units_described(text)}

    def length_unit_of(self, variable: Variable, subjects: Sequence[str]) -> str | None:
        """Return the unit of a variable that holds lengths. `subjects` are the words for it in names such as x_units.

        Units that contradict each other are returned as one text, such as "km or m", which is no known unit.
        """
        own = [DATUM.sub("", text) for text in self.descriptions_of(variable, UNIT_WORDS)]
        named = unit_in(variable.name)
        if named and unit_named(named) in METRES:
            own.append(named)
        stated = {unit_named(unit): unit for unit in own if unit and unit.lower() not in NO_UNIT}
        if stated:
            return " or ".join(sorted(stated.values()))
        described = self._described_units(variable) & METRES.keys()
        return " or ".join(sorted(described)) or self.shared_length_unit([variable.name.lower(), *subjects])

    def shared_length_unit(self, subjects: Sequence[str] = ()) -> str | None:
        """Return the unit that entries such as x_units give the `subjects`, or else the one that all lengths have."""
        general = [
            "length",
            "distance",
            "coord",
            "coords",
            "coordinate",
            "grid",
            "spatial",
            "space",
            "axis",
            "xz",
            "xyz",
        ]
        for names in (subjects, general, [""]):
            for entry, text in self._unit_texts(names):
                units = set(_units_in_text(text)) - NO_UNIT
                if names == [""]:
                    units &= METRES.keys()  # the rest are those of the values
                if units and not entry.doubt:
                    return " or ".join(sorted(units))
        return None

    def unit_of_values(self, is_density: bool) -> tuple[str | None, str | None]:
        """Return the unit of the model's values, if one is stated, and the doubt about it, if there is one."""
        fitting = DENSITIES.keys() if is_density else SPEEDS.keys() | SLOWNESSES.keys()
        named = unit_in(self.model.name)
        own = {unit_named(named): named} if named and unit_named(named) in fitting else {}
        for entry, text in self._unit_texts([""]):
            if entry.distance == 0 and text.lower() not in NO_UNIT:
                own[unit_named(text)] = text
        if len(own) > 1:
            return None, f"it gives the values in {' and in '.join(sorted(own))}"
        if own:
            return own.popitem()[1], None

        shared, doubt = self._shared_unit_of_values(is_density, fitting)
        described = self._described_units(self.model)
        units = sorted(described & fitting | ({shared} if shared else set()))
        if len(units) > 1:
            return None, f"it gives the values in {' and in '.join(units)}"
        if units:
            return units[0], None
        unknown = sorted(unit for unit in described if re.fullmatch(r"k?(m|ft|mi(les?)?)/\w+|[mu]s/k?(m|ft)", unit))
        if unknown and not is_density:
            return None, f"it describes them as in {unknown[0]!r}, which is no known unit"
        if re.search(r"(?<!\d) k?(ft|feet)\b", " ".join(words_in(self.model.name))) and not is_density:
            return None, f"the name {self.model.name!r} speaks of feet, but holds no known unit of speed"
        return None, doubt

    def _shared_unit_of_values(self, is_density: bool, fitting: Set[str]) -> tuple[str | None, str | None]:
        """Return the one of the `fitting` units that the model's groups state, and the doubt about it."""
        other_names = {"".join(words_in(grid.name)) for grid in self._grids}
        quantity_names = (DENSITY_NAMES if is_density else SPEED_NAMES) | {"value", "data", "model"}
        shared = self._unit_texts(quantity_names - other_names) + self._unit_texts([""])
        for distance in sorted({entry.distance for entry, _ in shared}):
            texts = [(entry, text) for entry, text in shared if entry.distance == distance]
            stated = {unit for _, text in texts for unit in _units_in_text(text)}
            units = sorted(stated & fitting)
            unknown = stated - {*METRES, *SPEEDS, *SLOWNESSES, *DENSITIES, *NO_UNIT, "s", "ms"}
            entry, text = texts[0]
            if len(units) > 1:
                return None, f"it gives the values in {' and in '.join(units)}"
            if units:
                return (None, entry.doubt) if entry.doubt else (units[0], None)
            if unknown and not entry.doubt:
                return None, f"its entry {entry.variable.path!r} is {text!r}, which is no known unit"
        return None, None

    def doubt_about_scale(self) -> str | None:
        """Return the doubt about an entry such as scale, which may pack the values by no known convention."""
        holds_integers = self.model.kind in "iu"
        for name, neutral in (dict.fromkeys(SCALE_NAMES, 1) | VAGUE_PACKING).items():
            for entry, number in self.numbers([name]):
                # Packing is likely on the array itself, and beside integers. A vague name needs both signs.
                signs = [entry.distance == 0, holds_integers]
                if number != neutral and (any(signs) if name in SCALE_NAMES else all(signs)):
                    return f"its entry {entry.variable.path!r} = {number:g} may scale or shift them, and is left out"
        return None

    def read_values(self) -> tuple[np.ndarray, str | None]:
        """Return the model's unpacked values, and the doubt about their packing, if there is one."""
        model = self.model
        attributes: dict[str, Any] = dict(model.attributes)
        doubt = None
        twins = [grid for grid in self._grids if grid.lengths == model.lengths and grid.kind in "iu"]
        for key in [key for key in PACKING if key not in attributes]:
            entries = [entry for entry in self._nearest([key.replace("_", "")]) if not entry.doubt]
            if not entries or not entries[0].variable.is_real or entries[0].variable.lengths:
                continue
            entry = entries[0]
            value = entry.variable.read().ravel()[0]
            neutral = {"scale_factor": 1, "add_offset": 0}.get(key)
            # Only integers are packed, so a factor for a whole group is the model's if it alone holds integers.
            if entry.distance == 0 or neutral is None or (model.kind in "iu" and not twins):
                attributes[key] = value
            elif value != neutral and (model.kind in "iu" or not twins):
                doubt = f"its entry {entry.variable.path!r} may or may not apply to {model.name!r}, and is left out"
        return decode(model.read(), attributes), doubt

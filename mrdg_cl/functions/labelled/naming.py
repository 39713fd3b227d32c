"""Naming the axes that a format leaves unnamed, from coordinates, counts such as nx, and labels such as dims."""

import re

from .metadata import Metadata
from .stored import Axis, Statement
from .units import UPWARD, axes_in, describes_heights, words_in
from .variables import MOST_DIMENSIONS, base_name

# Names of entries, with their words joined.
SHAPE_NAMES = {"n", "shape"}
LABEL_NAMES = {"dims", "dimensions", "dimnames", "dimensionnames", "arraydimensions", "axes", "axisnames", "axisorder"}
SENSE_NAMES = {"positive", "zpositive", "positivez", "verticalpositive", "zdirection", "zaxis", "verticalaxis"}


def lists_axes_reversed(metadata: Metadata) -> bool:
    """Return whether the file lists the array's shape backwards, as Julia and Fortran programs do in HDF5."""
    lengths = metadata.model.lengths
    for entry in metadata.entries:
        is_shape = "".join(entry.words) in SHAPE_NAMES and entry.variable.lengths == [len(lengths)]
        if is_shape and not entry.doubt and entry.variable.read().ravel().tolist() == lengths[::-1] != lengths:
            return True
    return False


def _named_by_coordinates(axes: list[Axis], lengths: list[int], statements: list[Statement]) -> list[Axis]:
    """Give each axis without a name that of the coordinates that fit it alone. Clear names come before vague ones."""
    axes = list(axes)
    dimension = len(lengths)
    for is_vague in (False, True):
        taken = [axes_in(axis.name, dimension) for axis in axes if axis.name]
        for position, length in enumerate(lengths):
            fitting = [
                statement
                for statement in statements
                if statement.is_vague == is_vague
                and statement.length == length
                and (statement.position == position or lengths.count(length) == 1)
                and not (is_vague and axes_in(statement.axis_name, dimension) in taken)
            ]
            fitting = [statement for statement in fitting if not any(other.overrides(statement) for other in fitting)]
            directions = {tuple(axes_in(statement.axis_name, MOST_DIMENSIONS)) for statement in fitting}
            if not axes[position].name and len(directions) == 1:
                axes[position] = Axis(fitting[0].axis_name, points_up=fitting[0].points_up)
    return axes


def _names_by_counts(metadata: Metadata) -> list[str]:
    """Return the axes' names by entries such as nx and nz, or an empty list unless each axis fits exactly one."""
    counts = {letter: number for letter in "xyz" for _, number in metadata.numbers([f"n{letter}"])}
    fitting = [[letter for letter in counts if counts[letter] == length] for length in metadata.model.lengths]
    names = [letters[0] for letters in fitting if len(letters) == 1]
    return names if len(set(names)) == len(fitting) else []


def _names_by_labels(metadata: Metadata) -> list[str]:
    """Return the axes' names by an attribute of the model such as dims, or an empty list if it has none that fits."""
    for entry, text in metadata.texts(LABEL_NAMES):
        names = list(text) if re.fullmatch("[xyzXYZ]+", text) else words_in(text.strip("()[]"))
        if entry.distance == 0 and len(names) == len(metadata.model.shape) and not lists_axes_reversed(metadata):
            return [name.lower() for name, length in zip(names, metadata.model.shape) if length != 1]
    return []


def name_axes(metadata: Metadata, axes: list[Axis], statements: list[Statement]) -> tuple[list[Axis], str | None]:
    """Return the `axes` with the names that the file's entries give them, and the doubt if those conflict."""
    dimension = len(axes)

    def directions(name: str) -> list[int]:
        return [dimension - 1] if name in UPWARD else axes_in(name, dimension)

    is_named_by_format = any(axis.name for axis in axes)
    axes = _named_by_coordinates(axes, metadata.model.lengths, statements)
    if is_named_by_format:
        return axes, None
    # Counts may describe another array of the file, so they are the last resort.
    labels = _names_by_labels(metadata)
    counted = [] if all(axis.name for axis in axes) else _names_by_counts(metadata)
    for names in (labels, counted):
        if sorted(map(directions, names)) != [[direction] for direction in range(dimension)]:
            continue
        if any(axis.name and directions(axis.name) != directions(name) for axis, name in zip(axes, names)):
            return axes, f"its entries call them both {[axis.name for axis in axes]} and {names}"
        axes = [axis if axis.name else Axis(name, points_up=name in UPWARD) for axis, name in zip(axes, names)]
    return axes, None


def heights_entry(metadata: Metadata) -> str | None:
    """Return the entry or the dimension that says of the whole model that its last direction points up, or None."""
    model = metadata.model
    names = [base_name(dimension) for dimension, length in zip(model.axes, model.shape) if length > 1]
    texts = [(" ".join(names), ", ".join(names))]
    texts += [(text, entry.variable.path) for entry, text in metadata.texts(SENSE_NAMES) + metadata.texts(LABEL_NAMES)]
    for text, entry_name in texts:
        is_of_image = "width" in text.lower()  # the rows of an image go down its height
        if re.fullmatch("up(wards?)?", text.lower()) or (describes_heights(text) and not is_of_image):
            return entry_name
    return None

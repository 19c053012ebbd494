"""What the site file may hold at a key, read off the models that define it."""

from collections.abc import Iterator, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from adapters.site_file.toml import Key
from plant.site import Site


def follow(location: Sequence[str | int]) -> tuple[Key, list[Any]]:
    """The key that a pydantic location means, and the types that it may have.

    A location also names the member of a union that was tried, which is no part of the key.
    """
    key: Key = ()
    types: list[Any] = [Site]
    for part in location:
        inner = [member for kind in types for member in _members(_inside(kind, part))]
        if not inner and (len(types) > 1 or part == "[key]" or _is_tag(types, part)):
            types = [kind for kind in types if _is_tag([kind], part)] or types
            continue
        key, types = (*key, part), inner
    return key, types


def keys_of(types: Sequence[Any]) -> dict[str, FieldInfo]:
    return {
        field.alias or name: field
        for kind in types
        if _is_table(kind)
        for name, field in kind.model_fields.items()
    }


def words_of(types: Sequence[Any]) -> list[str]:
    """The choices of a key that takes one of a few words."""
    return [str(word) for kind in types if get_origin(kind) is Literal for word in get_args(kind)]


def holds_named_tables(key: Key) -> bool:
    """Whether tables are written [key.name], as units are."""
    return any(
        get_origin(kind) is dict and any(map(_is_table, _members(get_args(kind)[1])))
        for kind in follow(key)[1]
    )


def holds_table_list(key: Key) -> bool:
    """Whether tables are written [[key]]."""
    return any(
        get_origin(kind) is tuple and any(map(_is_table, _members(get_args(kind)[0])))
        for kind in follow(key)[1]
    )


def homes_of(name: str, types: Sequence[Any] = (Site,), table: str = "") -> Iterator[str]:
    """The tables that have a key of this name, as their headers are written."""
    for key, field in keys_of(types).items():
        if key == name:
            yield table
        inner = f"{table}.{key}".lstrip(".")
        for kind in _members(field.annotation):
            if get_origin(kind) is dict:
                yield from homes_of(name, _members(get_args(kind)[1]), f"{inner}.NAME")
            elif get_origin(kind) is tuple:
                yield from homes_of(name, _members(get_args(kind)[0]), inner)
            else:
                yield from homes_of(name, [kind], inner)


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _is_tag(types: Sequence[Any], part: str | int) -> bool:
    """Whether `part` is the word, such as a provider's name, that picks one of these tables."""
    return any([part] == words_of([field.annotation]) for field in keys_of(types).values())


def _members(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _members(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [member for option in get_args(annotation) for member in _members(option)]
    return [] if annotation in (None, type(None)) else [annotation]


def _inside(kind: Any, part: str | int) -> Any:
    arguments = get_args(kind)
    if get_origin(kind) is dict:
        return None if part == "[key]" else arguments[1]
    if get_origin(kind) in (tuple, list) and isinstance(part, int):
        is_uniform = get_origin(kind) is list or arguments[-1] is Ellipsis
        return arguments[0 if is_uniform else min(part, len(arguments) - 1)]
    field = keys_of([kind]).get(str(part))
    return field.annotation if field else None

"""The public names that can be read off the code."""

import dataclasses
import inspect
from typing import get_args, get_origin

import typer

import controller
from adapters.site_file.shape import follow, holds_named_tables, keys_of, words_of
from controller.cli.app import app
from plant.journal import AlarmCode


def commands(command=None, words="dispatch"):
    """Each command, each of its flags and arguments, and each word that one of those takes."""
    command = command or typer.main.get_command(app)
    yield words
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        names = [f"<argument {arguments.index(each) + 1}>"] if each in arguments else each.opts
        choices = each.type_descriptor.choices or ()
        for name in [*names, *each.secondary_opts]:
            yield f"{words} {name}"
            yield from (f"{words} {name} = {word}" for word in choices)
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{words} {name}")


def site_keys(key=(), spelt=""):
    types = follow(key)[1]
    yield from (f"{spelt} = {word}" for word in words_of(types))
    for name in keys_of(types):
        inner = f"{spelt}.{name}".lstrip(".")
        yield inner
        yield from site_keys((*key, name), inner)
    if holds_named_tables(key):
        yield from site_keys((*key, "name"), f"{spelt}.*")
    if any(get_origin(kind) is tuple for kind in types):
        yield from site_keys((*key, 0), f"{spelt}[]")


def alarm_codes():
    return get_args(AlarmCode)


def python_names():
    """An argument that can be given by position has that position."""
    for name in controller.__all__:
        thing = getattr(controller, name)
        yield name
        if inspect.isfunction(thing):
            yield from _arguments(name, thing)
        elif dataclasses.is_dataclass(thing):
            members = {*vars(thing), *(field.name for field in dataclasses.fields(thing))}
            for member in (each for each in members if not each.startswith("_")):
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(thing, member, None)):
                    yield from _arguments(f"{name}.{member}", method)


def _arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, each in enumerate(parameters, 1):
        place = "" if each.kind is each.KEYWORD_ONLY else f"{position}: "
        yield f"{name}({place}{each.name})"
        if each.default is not each.empty:
            yield f"{name}({place}{each.name}) is optional"


def routes(openapi):
    """Each route, with its parameters and the keys of what it takes and gives."""

    def keys(schema, path):
        if "$ref" in schema:
            schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for member in schema.get("anyOf", ()):
            yield from keys(member, path)
        for name, inner in schema.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from keys(inner, f"{path}.{name}")
        for word, step in (("items", "[]"), ("additionalProperties", ".*")):
            if isinstance(schema.get(word), dict):
                yield from keys(schema[word], path + step)

    for path, methods in openapi["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            for each in operation.get("parameters", ()):
                if each["in"] == "query":
                    yield f"{route} ?{each['name']}"
                    words = each["schema"].get("enum", ())
                    yield from (f"{route} ?{each['name']} = {word}" for word in words)
            bodies = {"takes": operation.get("requestBody", {})} | operation["responses"]
            for label, body in bodies.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                yield from keys(schema, "any route 4XX " if label == "4XX" else f"{route} {label} ")

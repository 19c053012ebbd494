"""The registry of every wording, and the JSON form that is stored beside a message's English."""

from contextlib import suppress
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from plant.messages import Message, Text, Word
from plant.messages.daemon import Notice
from plant.messages.links import LinkFault
from plant.messages.notes import Remark
from plant.messages.overrides import Overriding
from plant.messages.reasons import Reason
from plant.messages.refusals import Refused
from plant.messages.weather import Service

FAMILIES = (Word, Remark, Overriding, Reason, Service, LinkFault, Notice, Refused)
WORDINGS = {wording.code: wording for family in FAMILIES for wording in family}


def coded(text: Text) -> list[Any] | None:
    """[code, arguments], or None for a plain string."""
    if isinstance(text, str):
        return None
    return [text.wording.code, {name: coded(each) or each for name, each in text.arguments.items()}]


def restored(english: str, form: object) -> Text:
    """The English alone, unless the form is one that this release knows, and says the same."""
    with suppress(AttributeError, LookupError, RecursionError, TypeError, ValueError):
        if str(message := _decoded(form)) == english:
            return message
    return english


def _decoded(form: Any) -> Text:
    if isinstance(form, str):
        return form
    code, arguments = form
    return Message(WORDINGS[code], {name: _decoded(each) for name, each in arguments.items()})


def _dumped(text: Text) -> object:
    return text if isinstance(text, str) else {"message": str(text), "coded": coded(text)}


def _loaded(value: object) -> Text:
    match value:
        case str() | Message():
            return value
        case {"message": str(english), "coded": form}:
            return restored(english, form)
    raise ValueError("it is not a message")


# For a field of a document that pydantic stores.
StoredText = Annotated[Text, PlainSerializer(_dumped), PlainValidator(_loaded)]

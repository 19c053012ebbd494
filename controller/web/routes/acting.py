"""What an operator can do. The guard has checked the token, and each write is logged."""

import threading
from contextlib import suppress
from functools import partial

from fastapi import APIRouter, Request
from starlette.responses import Response

from controller.web import limits, slow_work
from controller.web.background import work_apart
from controller.web.documents.base import Shape
from controller.web.documents.now import AlarmShape, alarm_shape
from controller.web.documents.overrides import (
    Ending,
    OverrideOrder,
    OverridePrice,
    OverrideShape,
    Signed,
    override_shape,
)
from controller.web.languages import translator
from controller.web.refusal import Refusal, as_bad_input
from controller.web.routes.context import Context, Id, InContext, Language, json_answer
from controller.web.source import Scene
from plant.journal import Event
from plant.messages import Word
from plant.messages.refusals import Refused
from plant.overrides import Override, spell_override
from plant.overrides.checks import check_override

router = APIRouter(prefix="/api", tags=["acting"])
_pricing = threading.Lock()


class Accepted(Shape):
    accepted: bool = True


@router.get("/token")
async def token() -> Accepted:
    """Tells whether the token is right, and does nothing."""
    return Accepted()


@router.post("/replan", status_code=202)
def replan(context: InContext, order: Signed, request: Request) -> Accepted:
    """The daemon plans again as soon as its `replan_seconds` allows."""
    scene = context.source.scene()
    if scene.live is None:
        raise Refusal(409, "no_daemon", Refused.NO_DAEMON())
    context.source.journal.ask_replan(_signature(order, request), scene.now)
    context.forget()
    return Accepted()


@router.post("/alarms/{alarm_id}/acknowledge")
def acknowledge(
    context: InContext, alarm_id: Id, order: Signed, request: Request, language: Language = "en"
) -> AlarmShape:
    """It stays active until its cause is gone. The first to acknowledge it is kept."""
    scene, who = context.source.scene(), _signature(order, request)
    alarm = context.source.journal.acknowledge(alarm_id, who, scene.now) if scene.status else None
    if alarm is None:
        raise Refusal(404, "not_found", Refused.NO_SUCH_ALARM(id=alarm_id))
    context.forget()
    return alarm_shape(scene, alarm, translator(language))


@router.post("/overrides/preview", response_model=OverridePrice)
def preview_override(
    context: InContext, order: OverrideOrder, language: Language = "en"
) -> Response:
    """What it would cost. Nothing is recorded. It takes two solves, and one is done at a time."""
    scene = context.source.scene()
    standing = context.source.logbook.overrides(scene.site, scene.now)
    with as_bad_input():
        override = order.override(scene)
        check_override(scene.site, override, standing, scene.now)
        if not _pricing.acquire(blocking=False):
            raise Refusal(429, "busy", Refused.BUSY(), wait_s=2)
        try:
            work = partial(slow_work.price_override, context.source.db, scene, override, language)
            price = work_apart(work, limits.PREVIEW_SECONDS)
        finally:
            _pricing.release()
    return json_answer(price)


@router.post("/overrides", status_code=201)
def add_override(context: InContext, order: OverrideOrder, request: Request) -> OverrideShape:
    """A running daemon then plans around it."""
    scene = context.source.scene()
    with as_bad_input():
        override = context.source.logbook.add_override(scene.site, order.override(scene), scene.now)
    _log(context, scene, _signature(order, request), "override_added", override, order.why)
    return override_shape(scene, override)


@router.post("/overrides/{override_id}/remove")
def remove_override(
    context: InContext, override_id: Id, order: Ending, request: Request
) -> OverrideShape:
    """End one that is in force, or call off one that is scheduled."""
    scene, logbook = context.source.scene(), context.source.logbook
    if all(each.id != override_id for each in logbook.overrides(scene.site, scene.now)):
        raise Refusal(404, "not_found", Refused.NO_SUCH_OVERRIDE(id=override_id))
    with as_bad_input():
        ended = logbook.remove_override(scene.site, override_id, order.who, order.why, scene.now)
    _log(context, scene, _signature(order, request), "override_ended", ended.override, order.why)
    return override_shape(scene, ended.override)


def _signature(order: Signed, request: Request) -> str:
    """The name is only what was typed, so the address that it came from goes with it."""
    return f"{order.who} ({request.client.host})" if request.client else order.who


def _log(context: Context, scene: Scene, who: str, kind: str, override: Override, why: str) -> None:
    text = Word.COLON(first=spell_override(override, scene.site.zone), then=why)
    # The override's own row has who and why. It stands, so a failure here must not deny it.
    with suppress(OSError):
        context.source.journal.log_event(Event(scene.now, who, kind, str(override.id), text))
    context.forget()

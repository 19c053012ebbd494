"""The English of the daemon's alarms and events."""

from plant.messages import Wording


class Notice(Wording):
    # Readings
    NOTHING_READ = "Nothing can be read from the plant: {why}."
    NO_READING = "There is no reading of {point}: {why}."
    NOT_BELIEVED = "{point} is not believed: {why}."
    JUMPED = "it jumped from {before:.0%} to {after:.0%}"
    STUCK = "it stays at {level:.1%} while energy flows"
    ABSURD = "it reads {value:.6g}, which this plant cannot give; check its scale and sign"
    FROZEN = "it has read exactly {value:.6g} for {minutes:g} min"
    # The plant
    ISLANDED = "The grid is lost, so the site is planned as an island."
    LEFT_IDLE = "{unit} is left idle, since {why}."
    UNAVAILABLE = "{unit} is not available, and is planned without."
    TRIPPED = "it has tripped"
    LEVEL_UNKNOWN = "its level is not known"
    GRID_LOST = "the grid is lost"
    UNSERVED_NOW = "{kw:.1f} kW of the {carrier} load cannot be served now."
    UNSERVED_LATER = "The plan sheds up to {kw:.1f} kW of the {carrier} load, first at {time}."
    NOT_FOLLOWING = "{unit} is told {told_kw:z.1f} kW and gives {kw:z.1f} kW."
    STALE_WEATHER = "There is no weather forecast of the last {hours} hours."
    # Plans
    NO_PLAN_YET = "There is no plan for this time yet."
    LAST_CYCLE_FAILED = "The last cycle failed: {why}."
    CYCLE_FAILED = "A cycle failed: {why}."
    PLAN_IN_FUTURE = "Plan {run} starts later than the clock says it is."
    PLAN_TOO_OLD = "Plan {run} is {age} old, which is too old."
    PLAN_OVERTAKEN = "Plan {run} was made before {change}."
    PLAN_IMPOSSIBLE = "The plan asks what a unit cannot do."
    SITE_CHANGED = "the site file was changed"
    GRID_CHANGED = "the grid was lost or came back"
    UNIT_CHANGED = "a unit dropped out or came back"
    OVERRIDE_CHANGED = "an override was changed"
    STOPPING = "the daemon is stopping"
    CUT_OFF = "it gave no answer in {seconds:g} s, and was cut off"
    PROCESS_ENDED = "its process ended with {ending}"
    CRASHED = "it failed with {error}"
    # Sending
    NOT_SENT = "The setpoint of {unit} is not sent: {why}."
    BEYOND_RATING = "{kw:.6g} kW is outside {least_kw:zg} to {most_kw:g} kW"
    SEND_FAILED = "Sending failed for {unit}: {why}."
    MISREAD = "{sent_kw:.6g} kW was sent and {kw:.6g} kW read back"
    NOT_RECORDED = "The order could not be recorded: {why}."
    HANDED_BACK = "The plant's own controls take over. {why}"
    LOST_CONTROL = "The plant may be on its own controls. {why}"
    PAUSED = "it paused for {seconds:.0f} s"
    TOOK_CONTROL = "The plant follows plan {run}."
    # The daemon itself
    STARTED = 'Started for "{site}", recording in {database}. {mode}'
    SENDING = "Sending is on."
    SHADOW = "Shadow mode: it reads the plant, plans and logs, and sends nothing."
    SHADOW_WITHOUT_LINK = (
        "Shadow mode with no [link]: it plans and logs, and reads and sends nothing."
    )
    HAS_STOPPED = "The daemon has stopped."
    STOPPED_BY = "Stopped by {signal}."
    STOPPED_BY_FAULT = "Stopped by a fault of its own."
    LOOP_HUNG = "The control loop has hung."
    LOOP_FAILED = "The control loop failed with {error}."
    CLOCK_FORWARD = "The clock jumped forward by {span}."
    CLOCK_BACK = "The clock jumped back by {span}."
    RELOADED = "The site file was read again. {mode}"
    SENDING_SWITCHED_OFF = "The site file has switched sending off."
    PLANT_CHANGED = "The site file has changed the plant or its link."
    SITE_FILE_REFUSED = "The site file was refused, and the last good one stays in use: {why}"

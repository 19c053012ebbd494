"""The English of what went wrong with a weather service."""

from plant.messages import Wording


class Service(Wording):
    SKIPPED = "{service} was skipped: {why}."
    NO_KEY = "{variable} is not set"
    BAD_KEY = "{variable} holds a line break or a character that no key has; copy it again"
    INCOMPLETE = "{service} sent no usable {what}."
    FAILED = "{service} {fault}."
    FAILED_SAYING = '{service} {fault}: "{quote}"'
    FOR_THE_PAST = "For past forecasts, {note}"
    # Each of these follows the service's name.
    LATE = "did not answer in time"
    UNREACHABLE = "could not be reached"
    UNREADABLE = "could not be read ({error})"
    BAD_CERTIFICATE = "failed the TLS check; check this computer's date and any proxy"
    BAD_REDIRECT = "redirected to an address that cannot be used"
    INSECURE_REDIRECT = "redirected to an address that is not secure"
    ENDLESS_REDIRECTS = "redirected too many times"
    ACCESS_REFUSED = "refused access (HTTP {status}); check {variable}"
    HTTP_ERROR = "answered HTTP {status}"
    DAMAGED = "sent a reply that is cut short or damaged"
    TOO_LARGE = "sent more than {megabytes} MB"
    EMPTY = "sent an empty reply"
    WEB_PAGE = "sent a web page instead of a forecast"
    TOO_DEEP = "sent a reply nested too deeply to be a forecast"
    NOT_JSON = "sent a reply that is cut short or not JSON"
    TOO_MANY_ROWS = "sent a list of more than {count} entries"
    NO_VALUES = "sent no usable values"
    NO_FORECAST = "sent no forecast"
    BAD_OFFSET = "sent times with an impossible offset from UTC"
    NO_TOWNSHIP = "has no forecast for {township}; check township and dataset"

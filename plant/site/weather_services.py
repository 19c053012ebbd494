"""The [[weather]] tables."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from plant.messages import Text
from plant.messages.notes import Remark
from plant.place import Place
from plant.schema import KeyProblem, Table

TYPICAL = "typical"  # stands for a provider where weather is worked out and not fetched
HISTORY = "history"  # and where it is estimated from what the site measured

PROVIDER_NAMES: dict[str, Text] = {"cwa": Remark.CWA(), "open-meteo": "Open-Meteo"}
CREDITS: dict[str, Text] = {
    "cwa": "Central Weather Administration (交通部中央氣象署), Open Government Data License",
    "open-meteo": "Weather data by Open-Meteo.com (https://open-meteo.com/), CC BY 4.0",
    TYPICAL: Remark.CREDIT_TYPICAL(),
    HISTORY: Remark.CREDIT_HISTORY(),
}

CWA_DATASET = re.compile(r"F-D0047-[0-9]{3}")
CWA_ALL_COUNTIES = "F-D0047-093"  # takes other parameters than the rest


class WeatherService(Table):
    provider: Literal["cwa", "open-meteo"]
    township: Annotated[str, Field(max_length=40)] | None = None
    dataset: str | None = None
    base_url: str | None = None

    def place(self, site: Place) -> str:
        """What this service is asked for. A change of proxy keeps the stored reports."""
        if self.provider == "cwa":
            return f"{self.dataset} {self.township}"
        return f"{site.latitude:.4f},{site.longitude:.4f}"

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.provider != "cwa":
            for key in ("township", "dataset"):
                if getattr(self, key) is not None:
                    raise KeyProblem(key, 'only provider = "cwa" takes this key; remove it')
            return self
        if not (self.township and self.township.strip() and self.township.isprintable()):
            raise KeyProblem("township", 'CWA needs its Chinese name, such as township = "烈嶼鄉"')
        if not CWA_DATASET.fullmatch(self.dataset or "") or self.dataset == CWA_ALL_COUNTIES:
            raise KeyProblem(
                "dataset",
                "name the township forecast of the site's own county, "
                'such as dataset = "F-D0047-085" for Kinmen',
            )
        return self

    @model_validator(mode="after")
    def _check_base_url(self) -> Self:
        if self.base_url is not None and not _is_origin(self.base_url):
            # The value is not quoted, since it may hold a password.
            raise KeyProblem(
                "base_url",
                "give only the scheme, the host and any port, such as "
                '"http://127.0.0.1:9000"; leave out any path, query or password',
            )
        return self


def _is_origin(url: str) -> bool:
    if not re.fullmatch(r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:[0-9]+)?/?", url, re.IGNORECASE):
        return False
    try:
        return urlsplit(url).port != 0
    except ValueError:
        return False

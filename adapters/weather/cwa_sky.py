"""How much of a clear sky's irradiance CWA's weather codes and words stand for.

CWA forecasts neither irradiance nor cloud cover. The shares for clear, partly cloudy and overcast
are those of 0-4, 5-8 and 9-10 tenths of cloud observed at Kinmen in 2021, against Haurwitz's clear
sky. The others are judged from these.
"""

# Compound skies come first, since they begin with the words of the plain ones.
SKIES = (
    ("晴時多雲", 0.84, (2, 25)),  # mostly clear
    ("多雲時晴", 0.79, (3, 26)),  # partly clear
    ("多雲時陰", 0.60, (5,)),  # mostly cloudy
    ("陰時多雲", 0.47, (6,)),  # nearly overcast
    ("晴", 0.88, (1, 24)),  # clear
    ("多雲", 0.73, (4, 27)),  # partly cloudy
    ("陰", 0.35, (7, 28)),  # overcast
)
CLEAR_THEN_RAIN = 0.70
SHOWERS = 0.45  # CWA uses the codes of a partly cloudy sky for any showers, so these are not bright
OVERCAST_RAIN = 0.30

WET_CODES = (
    (CLEAR_THEN_RAIN, (19, 21)),
    (SHOWERS, (8, 9, 12, 15, 16, 20, 22, 29, 30, 31, 32, 33, 34, 35, 36)),
    (OVERCAST_RAIN, (10, 11, 13, 14, 17, 18, 23, 37, 38, 39, 41, 42)),
)
SHARE_BY_CODE: dict[float | None, float] = {
    code: share for *_, share, codes in (*SKIES, *WET_CODES) for code in codes
}


def share_from_code(code: float | None) -> float | None:
    return SHARE_BY_CODE.get(code)


def share_from_words(words: str) -> float | None:
    if "雪" in words:
        return OVERCAST_RAIN
    if "雨" in words:
        return {"晴": CLEAR_THEN_RAIN, "陰": OVERCAST_RAIN}.get(words[0], SHOWERS)
    return next((share for sky, share, _ in SKIES if words.startswith(sky)), None)

from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st

from adapters.weather import cwa, open_meteo
from adapters.weather.replies import POSSIBLE, ServiceFault
from tests.adapters.weather.servers import LIEYU, cwa_place, cwa_reply, open_meteo_reply
from tests.builders import make_site

JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text(max_size=5)
    | st.just(10**400),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.data(), st.booleans(), JUNK)
def test_junk_anywhere_in_a_reply_gives_sound_values_or_a_fault(data, from_cwa, junk):
    place = cwa_place(wind=("3", ">= 11"), described={3: 14})
    reply = cwa_reply(place) if from_cwa else open_meteo_reply(hours=3)
    holder, key = {0: reply}, 0
    for _ in range(data.draw(st.integers(1, 12))):
        if holder[key] and isinstance(holder[key], dict | list):
            holder = holder[key]
            key = data.draw(
                st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
            )
    holder[key] = junk
    with suppress(ServiceFault):
        found = cwa.read(reply, LIEYU) if from_cwa else open_meteo.read(reply, make_site().site)
        for name, series in found.items():
            assert (
                POSSIBLE[name][0] <= series.values.min() <= series.values.max() <= POSSIBLE[name][1]
            )
            assert (series.start_s[1:] >= series.end_s[:-1]).all()

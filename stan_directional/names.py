"""What a column's name suggests that it holds."""

import re


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


#: Measured round the compass.
BEARINGS = _vocabulary(
    "dir direction directions heading bearing azimuth azi azim az aspect strike orientation "
    "declination compass wd wdir winddir winddirection wavedir dipdir dipdirection mwd hdg"
)
#: Often angles, but with other meanings too.
ANGLES = _vocabulary("angle phase theta phi psi turn turning trend course dec decl hue")
#: Lines, which are the same after half a turn.
AXES = _vocabulary("strike orientation axis azimuth trend")
LATITUDES = _vocabulary("lat latitude plat vgplat slat")
LONGITUDES = _vocabulary("lon long lng longitude plon plong vgplon slon")
DIPS = _vocabulary("dip dips plunge inc incl inclination rake pitch")
#: Words that make something else of an angle's name, as in aspect_ratio.
OF_ANGLES = _vocabulary("ratio sd se std var spread speed count n id uncertainty")
#: Quantities with two ends.
LINEAR = (
    OF_ANGLES
    | LATITUDES
    | _vocabulary(
        "age altitude amplitude area day days depth diameter dist distance dose duration elapsed "
        "elev elevation height humidity index length mass min minute minutes month number order "
        "pct percent percentage ph ppm pressure price radiation radius rain rainfall rate score "
        "sec second seconds since after until size solar step temp temperature time trial volume "
        "week weight width year years m km cm mm kg g ms s c f k hour hours"
    )
)


def words(name: object) -> set[str]:
    """Those of a name such as WindDir_10m, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).replace("°", " deg ")
    return set(re.findall(r"[^\W\d_]+", spaced.lower()))

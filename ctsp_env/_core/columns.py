"""The columns of an observation's two tables. docs/environment.md describes each."""

MAX_LEAD = 2.0
MAX_RATIO = 100.0  # Where the ratios that have no natural bound are clipped.

# Each column's name, least value and greatest value.
CITY_COLUMNS = (
    ("x", -0.5, 0.5),
    ("y", -0.5, 0.5),
    ("benefit", 0.0, 1.0),
    ("claimed", 0.0, 1.0),
    ("won_by_self", 0.0, 1.0),
    ("won_by_rival", 0.0, 1.0),
    ("targeted", 0.0, 1.0),
    ("travel_time", 0.0, 2.0),
    ("way_home", 0.0, 1.0),
    ("lead", -MAX_LEAD, MAX_LEAD),
)
AGENT_COLUMNS = (
    ("x", -0.5, 0.5),
    ("y", -0.5, 0.5),
    ("destination_x", -0.5, 0.5),
    ("destination_y", -0.5, 0.5),
    ("home_x", -0.5, 0.5),
    ("home_y", -0.5, 0.5),
    ("time_to_arrival", 0.0, MAX_RATIO),
    ("speed", 0.0, MAX_RATIO),
    ("deciding", 0.0, 1.0),
    ("travelling", 0.0, 1.0),
    ("waiting", 0.0, 1.0),
    ("retired", 0.0, 1.0),
    ("payoff", -MAX_RATIO, 1.0),
    ("trip_cost", 0.0, MAX_RATIO),
)
CITY_WIDTH, AGENT_WIDTH = len(CITY_COLUMNS), len(AGENT_COLUMNS)

# Places in a city's row, and in an agent's, which also starts with X and Y.
X, Y, BENEFIT, CLAIMED, WON_BY_SELF, WON_BY_RIVAL, TARGETED, TRAVEL_TIME, WAY_HOME, LEAD = range(10)
DESTINATION_X, HOME_X, TIME_TO_ARRIVAL, SPEED, STATUS, PAYOFF, TRIP_COST = 2, 4, 6, 7, 8, 12, 13

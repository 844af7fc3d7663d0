"""The network's input for one decision: a row for each candidate city, and then a header.

Stored weights depend on every number here, so a change needs a new version of the policy format.
The comments say what a feature measures; features.py has how each is scaled. Times and lengths
are in units of the spacing of the candidates. "The rival" is the nearest one in play. An agent's
"walk" is a nearest-neighbour path through all the candidates.
"""

from typing import NamedTuple

MAX_CANDIDATES = 20  # The candidates are the nearest open cities.
NEIGHBOURS = 5  # Of a candidate: the nearest other candidates.


class GameFeatures(NamedTuple):
    """The place of each feature in the header."""

    candidates: int  # How many there are,
    few_candidates: int  # and the inverse of that.
    open_beyond: int  # The open cities that are not candidates.
    spacing_cost: int  # The cost of a trip of one unit, in benefits.
    home_cost: int  # The cost of going home now.
    even_share: int  # One over the agents in play.
    share_led: int  # The share of the open cities that the observer can reach first.
    share_won: int  # Its share of the cities won so far.
    may_wait: int
    rival_time_left: int  # Of the rival's trip.
    rival_closeness: int  # Of the rival's destination to the observer.
    rival_detour: int  # How much farther its destination is from it than the nearest candidate.
    rival_speed: int
    rival_deciding: int
    rival_travelling: int
    rival_waiting: int
    # From version 2 on:
    region: int  # The open benefit round the observer, well beyond the candidates.
    rival_moves: int  # How many of its latest moves the next three rest on.
    rival_greed: int  # The share of its trips that went to the nearest city,
    rival_near_greed: int  # or to one nearly as near.
    rival_patience: int  # The share of its moves that were WAIT.


class CityFeatures(NamedTuple):
    """The place of each feature in a candidate's row."""

    log_time: int  # Of the trip to it.
    benefit: int
    rank: int  # Its place among the candidates, by time.
    nearly_nearest: int  # How close its time is to the nearest candidate's.
    targeted: int  # Whether a rival is travelling to it.
    lead: int  # Over the fastest rival,
    lead_sign: int  # and the same on a much finer scale.
    trip_cost: int
    extra_home_cost: int  # How much more it costs to go home from it than from here.
    direct_slack: int  # When a rival's walk reaches it, less the time of the direct trip.
    walk_slack: int  # The same, less the time at which the observer's own walk does.
    own_turn: int  # How early it comes in the observer's walk,
    rival_turn: int  # and in the walk of the first rival to reach it.
    outlying: int  # Its distance from the middle of the open cities.
    inwards: int  # How much nearer to that middle it is than the observer.
    rival_closeness: int  # To the rival's destination.
    towards_rival: int  # How directly the trip heads for the rival's destination.
    nearby: int  # The benefit of the other candidates, each weighted by its closeness.
    nearby_led: int  # The same, of those that the observer would still lead from here,
    nearby_before_walk: int  # and of those that it would reach before a rival's walk.
    led: int  # The benefit of all candidates that it would still lead from here,
    led_change: int  # and how much more that is than now.
    before_walk: int  # The benefit of all that it would reach before a rival's walk.
    first_neighbour: int  # The closeness of its nearest neighbour,
    second_neighbour: int  # and of the next.
    run_benefit: int  # What a short walk from it wins while it keeps ahead of the rivals' walks,
    run_early_benefit: int  # the same with later cities counting for less,
    run_slack: int  # and the time in hand at its end.
    # From version 2 on:
    towards_region: int  # How directly the trip heads for the open benefit round the observer,
    towards_frontier: int  # and for the part of it where the race is close.


GAME_FEATURES, CITY_FEATURES = len(GameFeatures._fields), len(CityFeatures._fields)
GAME, CITY = GameFeatures(*range(GAME_FEATURES)), CityFeatures(*range(CITY_FEATURES))
# For each version of the policy format: how many of a city's features it has, and of the game's.
FEATURES_OF_VERSION = {1: (CITY.towards_region, GAME.region), 2: (CITY_FEATURES, GAME_FEATURES)}

# After its features, the header has what the value is built from: the number of candidates, the
# benefit of the other open cities, and one over the agents in play.
COUNT, BEYOND, EVEN_SHARE, HEADER = range(GAME_FEATURES, GAME_FEATURES + 4)

# After its features, a row has the candidate's weight in each of three pooled sums,
POOLS = 3
POOL_EVEN, POOL_NEAR, POOL_CONTESTED = range(CITY_FEATURES, CITY_FEATURES + POOLS)
NEIGHBOUR = CITY_FEATURES + POOLS  # then the rows of its neighbours,
CLOSENESS = NEIGHBOUR + NEIGHBOURS  # and then their weights.
ROW = CLOSENESS + NEIGHBOURS
HEADER_START = MAX_CANDIDATES * ROW
INPUT_SIZE = HEADER_START + HEADER

# The network's choices are the candidates, WAIT and RETIRE.
WAIT, RETIRE, CHOICES = range(MAX_CANDIDATES, MAX_CANDIDATES + 3)
NOT_OFFERED = -1  # The action of a choice that cannot be made.

"""The contest between a campaign's models, judged on runs that they have not seen."""

from foulwatch.modeling.contest.cross_validation import Trial as Trial
from foulwatch.modeling.contest.cross_validation import evaluate as evaluate
from foulwatch.modeling.contest.leaderboard import Verdict as Verdict
from foulwatch.modeling.contest.leaderboard import judge as judge
from foulwatch.modeling.contest.stored_fits import predict_with as predict_with
from foulwatch.modeling.contest.stored_fits import restore as restore

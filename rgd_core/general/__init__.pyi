from .reading.problem import Problem as Problem
from .solving import Result as Result
from .solving import solve as solve
from .verification import Verdict as Verdict
from .verification import verify as verify

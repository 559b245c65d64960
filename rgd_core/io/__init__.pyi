from .decisions import load_decision as load_decision
from .folders.overrides import adjust as adjust
from .folders.writing import write_case as write_case
from .history.loading import load_history as load_history
from .library.loading import load_case as load_case
from .scenarios import load_scenarios as load_scenarios

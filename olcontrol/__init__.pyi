from . import controllers as controllers
from . import dac as dac
from . import disturbances as disturbances
from . import evaluation as evaluation
from . import files as files
from . import identification as identification
from . import linear as linear
from . import oco as oco
from . import performative as performative
from ._convex import SolveError as SolveError
from .controllers import Controller as Controller
from .controllers import FTRLController as FTRLController
from .controllers import attach as attach
from .controllers import design as design
from .controllers import improve as improve
from .controllers import load as load
from .evaluation import Fault as Fault
from .evaluation import compare as compare
from .evaluation import compare_log as compare_log
from .evaluation import simulate as simulate
from .evaluation import sweep as sweep
from .identification import identify as identify
from .linear import certify as certify

__version__: str

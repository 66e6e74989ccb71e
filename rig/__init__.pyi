from .api import Run as Run
from .api import amend as amend
from .api import analyze as analyze
from .api import analyze_many as analyze_many
from .api import import_record as import_record
from .api import load_lives as load_lives
from .api import load_record as load_record
from .api import open_run as open_run
from .api import pavement_strength as pavement_strength
from .api import reanalyze as reanalyze
from .api import recover as recover
from .api import resume as resume
from .api import run as run
from .api import summarize as summarize
from .api import verify as verify

__version__: str

"""Graph analytics for graphs that live in tables: ownership, organizations, flooding and random walks.

Every SQL function is here under its name, and returns a lazy `Result`:

    arrowroot.ownership(holdings, min_share=0.25).to_polars()

A table is a pandas, Polars, pyarrow or DuckDB object, a location, or another result. `Session` has the same functions
with settings of its own.
"""

from ._default import *  # noqa: F403
from ._errors import DataWarning as DataWarning
from ._errors import Error as Error
from ._native import VERSION as _VERSION
from ._native import Dendrogram as Dendrogram
from ._native import Edge as Edge
from ._native import Event as Event
from ._native import Member as Member
from ._native import Tracker as Tracker
from ._native import Turn as Turn
from ._native import Walk as Walk
from ._picture import Figure as Figure
from ._picture import Picture as Picture
from ._result import Result as Result
from ._session import Session as Session

__version__ = _VERSION

from ._base.errors import BridgeWarning as BridgeWarning
from ._base.errors import DataError as DataError
from ._base.errors import DataWarning as DataWarning
from ._base.errors import Error as Error
from ._base.errors import FitError as FitError
from ._base.errors import FitWarning as FitWarning
from ._base.errors import InputError as InputError
from ._base.errors import RError as RError
from ._base.errors import RUnavailableError as RUnavailableError
from ._base.errors import RWarning as RWarning
from ._base.parallel import resources as resources
from ._base.results import Provenance as Provenance

__version__: str

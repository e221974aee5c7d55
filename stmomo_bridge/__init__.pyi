from . import datasets as datasets, extend as extend
from ._base.errors import (
    BridgeWarning as BridgeWarning,
    ClosureWarning as ClosureWarning,
    DataError as DataError,
    DataWarning as DataWarning,
    Error as Error,
    FitError as FitError,
    FitWarning as FitWarning,
    InputError as InputError,
    RError as RError,
    RUnavailableError as RUnavailableError,
    RWarning as RWarning,
)
from ._base.parallel import resources as resources
from ._base.results import Provenance as Provenance
from ._base.streams import RandomStream as RandomStream
from ._report._page import report as report
from ._storage._archive import load as load, save as save
from .books._members import Members as Members, read_members as read_members
from .books._policies import (
    Policies as Policies,
    generate_policies as generate_policies,
    read_policies as read_policies,
)
from .books._result import PortfolioValue as PortfolioValue
from .books._sample_scheme import generate_members as generate_members
from .books._scheme import value_scheme as value_scheme
from .books._scheme_result import SchemeValue as SchemeValue
from .books._swap import SwapValue as SwapValue, longevity_swap as longevity_swap
from .books._value import value_portfolio as value_portfolio
from .contracts._annuity import calculate_annuity as calculate_annuity
from .contracts._annuity_table import AnnuityTable as AnnuityTable, annuity_table as annuity_table
from .contracts._forwards import (
    ForwardValue as ForwardValue,
    q_forward as q_forward,
    s_forward as s_forward,
)
from .contracts._gao import GaoPrice as GaoPrice, price_gao as price_gao
from .contracts._instrument import HedgeInstrument as HedgeInstrument
from .contracts._payments import SecondLife as SecondLife
from .contracts._wang import WangPremium as WangPremium, calibrate_wang as calibrate_wang
from .data._conversion import reed_merrell as reed_merrell
from .data._improvement import ImprovementScale as ImprovementScale
from .data._life_table import LifeTable as LifeTable, RateTable as RateTable
from .data._mortality import MortalityData as MortalityData
from .dynamics._jumps import TransitoryJumps as TransitoryJumps
from .exchange._calls import from_r as from_r, read_rds as read_rds, run_r as run_r, to_r as to_r
from .fitting._age_trend import AgeTrend as AgeTrend
from .fitting._bootstrap import Bootstrap as Bootstrap, bootstrap as bootstrap
from .fitting._classical import ClassicalFit as ClassicalFit, fit_classical as fit_classical
from .fitting._compare import Comparison as Comparison, compare as compare
from .fitting._experience import Experience as Experience, experience as experience
from .fitting._fit import Fit as Fit, fit as fit
from .fitting._residuals import Residuals as Residuals
from .longevity._comparison import compare_projections as compare_projections
from .longevity._gap import LongevityGap as LongevityGap, life_expectancy_gap as life_expectancy_gap
from .longevity._grid import LongevityGrid as LongevityGrid, longevity_grid as longevity_grid
from .longevity._indexes import (
    life_expectancy as life_expectancy,
    lifespan_disparity as lifespan_disparity,
    longevity_index as longevity_index,
)
from .longevity._tables import life_table as life_table
from .lsmc._distribution import Distribution as Distribution
from .lsmc._proxy import Proxy as Proxy
from .lsmc._validation import Validation as Validation
from .market._assets import AssetPaths as AssetPaths, GeometricBrownian as GeometricBrownian
from .market._curve import YieldCurve as YieldCurve
from .market._gaussian_rates import HullWhite as HullWhite, Vasicek as Vasicek
from .market._interest import annual_effective as annual_effective
from .market._short_rates import ShortRates as ShortRates
from .market._square_root import CIR as CIR
from .models._model import Model as Model, gapc as gapc
from .models._parameters import Parameters as Parameters
from .models._standard import (
    apc as apc,
    cbd as cbd,
    cbdx as cbdx,
    lc as lc,
    m6 as m6,
    m7 as m7,
    m8 as m8,
    plat as plat,
    rh as rh,
)
from .multimodel._ensemble import Ensemble as Ensemble, fit_ensemble as fit_ensemble
from .multimodel._ensemble_forecast import EnsembleForecast as EnsembleForecast
from .multimodel._named import ByPopulation as ByPopulation
from .multimodel._populations import (
    PopulationsFit as PopulationsFit,
    fit_populations as fit_populations,
)
from .pensions._buyout import (
    BuyOut as BuyOut,
    pension_shortfall as pension_shortfall,
    price_buyout as price_buyout,
)
from .pensions._ndc import (
    ndc_pension as ndc_pension,
    transformation_coefficient as transformation_coefficient,
)
from .projection._forecast import Forecast as Forecast
from .readers._checker import PolicyError as PolicyError
from .readers._counts import (
    read_data as read_data,
    read_hmd as read_hmd,
    read_population as read_population,
)
from .readers._curves import read_yield_curve as read_yield_curve
from .readers._rates import (
    read_improvement_scale as read_improvement_scale,
    read_life_table as read_life_table,
    read_rates as read_rates,
)
from .risk._capital import (
    LongevityCapital as LongevityCapital,
    longevity_capital as longevity_capital,
)
from .risk._hedge import hedge as hedge
from .risk._hedge_result import Hedge as Hedge
from .risk._run_off import RiskMargin as RiskMargin, RunOff as RunOff
from .scenarios._affine import AffineMortality as AffineMortality
from .scenarios._cohort import extract_cohort as extract_cohort
from .scenarios._rebased import rebase as rebase
from .scenarios._scenarios import Scenarios as Scenarios
from .scenarios._sources import as_scenarios as as_scenarios
from .scenarios._spliced import with_observed as with_observed

__version__: str

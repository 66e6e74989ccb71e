# isort: skip_file

# Programs and stations
from .program.plan import Plan as Plan
from .program.reading import load_program as load_program, parse_program as parse_program, stored_plan as stored_plan
from .station import SIM as SIM, Station as Station, load_station as load_station
from .engine.drivers import suited as suited
from .engine.preflight import Estimate as Estimate, preflight as preflight

# Running
from .engine.job import (
    AS_BEFORE as AS_BEFORE,
    RESUME_QUESTION as RESUME_QUESTION,
    Job as Job,
    parse_speed as parse_speed,
    resume_briefing as resume_briefing,
)
from .control.client import (
    EngineLost as EngineLost,
    View as View,
    ask as ask,
    follow as follow,
    launch as launch,
    status as status,
)
from .control.contacts import forget as forget, unfinished_runs as unfinished_runs
from .control.feed import Feed as Feed
from .control.host import on_interrupt as on_interrupt
from .control.in_process import resume as resume, run as run
from .store.recovery import recover as recover, verify as verify

# Desk work
from .store.home import home as home
from .store.reader import Run as Run
from .runs.batch import Workers as Workers
from .runs.opening import (
    analyze_files as analyze_files,
    analyze_many as analyze_many,
    gather_lives as gather_lives,
    load_lives as load_lives,
    load_record as load_record,
    open_run as open_run,
)
from .runs.similar import gather_similar as gather_similar, similar_in_reference as similar_in_reference
from .desk.amending import amend as amend, review as review
from .desk.importing import (
    import_record as import_record,
    mapping_of as mapping_of,
    save_mapping as save_mapping,
    with_mapping as with_mapping,
)
from .desk.reanalysis import reanalyze as reanalyze
from .desk.reporting import (
    Request as Request,
    check_target as check_target,
    gather as gather,
    save_report as save_report,
    write_export as write_export,
    write_report as write_report,
)
from .desk.summarising import summarize as summarize
from .desk.pavement import pavement_strength as pavement_strength

# Campaigns
from .campaign.folder import Campaign as Campaign, Entry as Entry, plan_campaign as plan_campaign
from .campaign.status import AMISS as AMISS, Status as Status, campaign_status as campaign_status
from .campaign.conduct import (
    check_station as check_station,
    job_for as job_for,
    mark_invalid as mark_invalid,
    simulate as simulate,
    write_campaign_report as write_campaign_report,
)

# Maintenance
from .maintenance.calibration import Calibration as Calibration
from .maintenance.commissioning import Commissioning as Commissioning, Findings as Findings
from .maintenance.emulation import emulate as emulate

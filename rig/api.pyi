# isort: skip_file

# Programs and stations
from .program.plan import Plan as Plan
from .program.reading import load_program as load_program, parse_program as parse_program, stored_plan as stored_plan
from .program.segments import Control as Control
from .station import SIM as SIM, Station as Station, load_station as load_station, parse_station as parse_station
from .engine.simulators import station_for_plan as station_for_plan
from .engine.preflight import Estimate as Estimate, calibration_warnings as calibration_warnings, preflight as preflight

# Running
from .engine.job import (
    PREVIOUS_SPEED as PREVIOUS_SPEED,
    RESUME_QUESTION as RESUME_QUESTION,
    Job as Job,
    parse_speed as parse_speed,
    resume_briefing as resume_briefing,
)
from .control.protocol import View as View, present_value as present_value
from .control.client import (
    EngineLost as EngineLost,
    ask as ask,
    follow as follow,
    launch as launch,
    status as status,
)
from .control.contacts import forget as forget, unfinished_runs as unfinished_runs
from .control.unacknowledged import acknowledge as acknowledge, unacknowledged_runs as unacknowledged_runs
from .control.last_order import LastOrder as LastOrder, last_order as last_order
from .control.feed import Feed as Feed
from .control.host import on_interrupt as on_interrupt
from .control.in_process import resume as resume, run as run
from .store.recovery import recover as recover, verify as verify

# Unattended tests
from .control.readiness import check_unattended as check_unattended
from .notify.settings import EVENTS as EVENTS
from .notify.history import last_failure as last_failure
from .notify.recipients import (
    recipient_names as recipient_names,
    remove_recipient as remove_recipient,
    save_recipient as save_recipient,
    send_test_message as send_test_message,
)

# Stored runs and other files
from .store.disk import cause_of as cause_of
from .store.home import home as home
from .store.reader import Run as Run
from .runs.batch import Workers as Workers
from .runs.opening import (
    analyze_files as analyze_files,
    analyze_many as analyze_many,
    gather_lives as gather_lives,
    load_curves as load_curves,
    load_lives as load_lives,
    load_record as load_record,
    open_run as open_run,
)
from .runs.library import UNREADABLE as UNREADABLE, Listing as Listing, list_runs as list_runs
from .runs.similar import broken_in_reference as broken_in_reference, gather_similar as gather_similar
from .postprocess.amending import amend as amend, review as review
from .postprocess.analysing import analyze as analyze
from .postprocess.importing import (
    import_record as import_record,
    mapping_of as mapping_of,
    save_mapping as save_mapping,
    with_mapping as with_mapping,
)
from .postprocess.naming import remove_if_unloaded as remove_if_unloaded, free_path as free_path
from .postprocess.report_metadata import (
    save_report_metadata as save_report_metadata,
    saved_report_metadata as saved_report_metadata,
)
from .postprocess.reanalysis import reanalyze as reanalyze
from .postprocess.reporting import (
    Request as Request,
    check_target as check_target,
    gather as gather,
    save_report as save_report,
    write_export as write_export,
    write_report as write_report,
)
from .postprocess.summarising import summarize as summarize
from .postprocess.pavement import pavement_strength as pavement_strength

# Campaigns
from .campaign.entries import DONE as DONE, WAITING as WAITING, Entry as Entry, is_postponed as is_postponed
from .campaign.folder import (
    Campaign as Campaign,
    draft_campaign as draft_campaign,
    plan_campaign as plan_campaign,
    write_campaign as write_campaign,
)
from .campaign.status import NEEDS_ATTENTION as NEEDS_ATTENTION, Status as Status, campaign_status as campaign_status
from .campaign.conduct import (
    campaign_request as campaign_request,
    check_station as check_station,
    make_job as make_job,
    mark_invalid as mark_invalid,
    simulate as simulate,
    write_campaign_report as write_campaign_report,
)

# Maintenance
from .maintenance.calibration import Calibration as Calibration
from .maintenance.commissioning import (
    COMMISSIONING_STEPS as COMMISSIONING_STEPS,
    Commissioning as Commissioning,
    Findings as Findings,
)
from .maintenance.last_check import LastCheck as LastCheck, last_check as last_check
from .maintenance.meter import live_volts as live_volts, try_connections as try_connections
from .maintenance.station_files import (
    Changes as Changes,
    add_station as add_station,
    change_station as change_station,
    changed as changed,
    driver_settings as driver_settings,
    drivers_of as drivers_of,
    user_stations as user_stations,
    retire_station as retire_station,
    station_examples as station_examples,
)
from .maintenance.emulated_rig import (
    add_emulated_rig as add_emulated_rig,
    is_emulated_here as is_emulated_here,
    load_with_emulators as load_with_emulators,
)
from .maintenance.emulation import emulate as emulate
from .maintenance.first_contact import FirstContact as FirstContact, first_contact as first_contact

import io
import json
import logging
import os
import sys
import threading
from dataclasses import asdict
from datetime import datetime, time, timedelta

import pytest

import rig
from analysis import InputError
from analysis.record import Event
from analysis.units import SI
from rig import api
from rig.control import client
from rig.control.news import News
from rig.engine.states import Ending
from rig.notify import delivery, messenger
from rig.notify.wording import Subject
from rig.store import locks
from rig.store.home import home
from tests.rig.crashes import kill_engine
from tests.rig.services import SECRET, free_port, mail_server, mail_url, web_hook
from tests.support import DATA, SIM_STATION, events, make_plan, make_station, simulate, wait_for, write_program

SUBJECT = Subject("Frame 1", "T1", "r.h5", False)
EVENING = datetime(2026, 3, 2, 20, 0)
CYCLING = {"phase": "cycling", "cycle": 43200, "time": 43200, "silent_for": 0, "tertiary_from": None, "notices": ()}
CYCLING["row"] = {"load_peak": 850.0, "horizontal_permanent": 0.25, "temperature": None}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def mail():
    with mail_server() as server:
        api.save_recipient("duty", server.url)
        yield server


@pytest.fixture
def hook():
    with web_hook() as server:
        api.save_recipient("chat", server.url)
        yield server
    api.remove_recipient("chat")  # so that no messenger goes on trying
    for thread in threading.enumerate():
        if thread.name in ("receipts", "delivery"):
            thread.join(60)


@pytest.fixture
def station(tmp_path):
    def write(notify, *changes):
        (tmp_path / "station.yaml").write_text(f"{make_station(*changes).document.text}{notify}\n", "utf-8")
        return tmp_path / "station.yaml"

    return write


def files_with_the_secret(*folders):
    files = [file for folder in folders for file in folder.iterdir() if file.suffix != ".lock"]
    return [file.name for file in files if SECRET.encode() in file.read_bytes()]


def test_a_recipient_is_added_tried_listed_and_removed(cli, monkeypatch):
    with mail_server() as mail:
        monkeypatch.setattr(sys, "stdin", io.StringIO(f"{mail.url}\r\n"))
        replies = [cli("notify", "add", "Duty"), cli("notify", "test"), cli("notify", "list")]
    assert [reply.code for reply in replies] == [0, 0, 0] and SECRET not in str(replies)
    assert (mail.subjects, replies[2].out) == (["fatigue-rig: a test message"], "Duty\n")
    assert files_with_the_secret(home()) == ["recipients.json"]
    assert os.name == "nt" or (home() / "recipients.json").stat().st_mode & 0o077 == 0
    assert "Use one of: Duty" in cli("notify", "remove", "stores").err
    assert cli("notify", "remove", "duty").code == 0
    assert files_with_the_secret(home()) == [] and cli("notify", "test").code == 2


@pytest.mark.parametrize(
    ("arguments", "typed", "cause"),
    [
        (["add", mail_url(1)], mail_url(1), "a recipient's name is"),
        (["add", "duty", mail_url(1)], "", "give only the name"),
        (["add", "duty"], SECRET, "not a service's URL"),
        (["add", "duty"], f"pigeon://{SECRET}", "no such service"),
        (["test", mail_url(1)], "", "a recipient's name is"),
        (["remove", mail_url(1)], "", "a recipient's name is"),
    ],
)
def test_a_slip_at_the_command_line_is_not_repeated(cli, monkeypatch, arguments, typed, cause):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    reply = cli("notify", *arguments)
    assert reply.code == 2 and cause in reply.err and SECRET not in reply.err
    assert api.recipient_names() == []


@pytest.mark.parametrize("text", [f'{{"format_version": 1,\n"recipients": {{"a": {SECRET}', f'["{SECRET}"]', ""])
def test_a_damaged_file_of_recipients_is_named_and_not_quoted(cli, text):
    (home() / "recipients.json").write_text(text)
    reply = cli("notify", "list")
    assert reply.code == 2 and "recipients.json" in reply.err and SECRET not in reply.err


def test_a_failure_is_told_in_our_words_and_remembered_until_it_is_mended(
    cli, mail, hook, station, caplog, monkeypatch
):
    def failure(name):
        with pytest.raises(InputError) as refused:
            api.send_test_message(name)
        assert SECRET not in str(refused.value)
        return str(refused.value)

    caplog.set_level(logging.INFO)
    api.save_recipient("wrong", mail_url(mail.port, f"not{SECRET}"))
    api.save_recipient("dead", mail_url(free_port()))
    assert "refused the user, password or token" in failure("wrong")
    assert "refused the connection" in failure("dead")
    for hook.status, cause in ((401, "password or token"), (404, "no such address"), (503, "fault of its own")):
        assert cause in failure("chat")
    assert "fault of its own" in cli("notify", "list").err
    rig_with_chat = api.load_station(station("notify: {to: chat}"))
    assert "fault of its own" in api.check_unattended(rig_with_chat)[0]
    hook.status = 200
    api.send_test_message("chat")
    assert api.check_unattended(rig_with_chat) == []
    hook.answering.clear()
    monkeypatch.setattr(delivery, "SEND_TIMEOUT_SECONDS", 0.05)
    assert "did not answer" in failure("chat")
    assert SECRET not in caplog.text and files_with_the_secret(home()) == ["recipients.json"]


@pytest.mark.parametrize(
    "text",
    [
        f"notify: {mail_url(1)}",
        f"notify:\n  to:\n    - unheardof://{SECRET}",
        f"notify: {{to:{mail_url(1)}}}",
        f"notify: {{to: [duty]}}  # tgram://{SECRET}/1",
        f"notify: {{to: 'rig:{SECRET}@lab.invalid'}}",
        f"notify: {{to: [duty], events: [https://chat.invalid/{SECRET}]}}",
        f"# notify: unheardof://{SECRET}",
        f"notify: {{to: duty}}\n# https://chat.invalid/api/webhooks/1/{SECRET}",
    ],
)
def test_a_url_in_a_station_is_refused_and_not_repeated(station, text):
    with pytest.raises(InputError, match="notify add") as refused:
        api.load_station(station(text))
    assert refused.value.line == (SIM_STATION + text).count("\n") + 1 and SECRET not in str(refused.value)


def test_a_station_keeps_its_other_urls_and_sends_nothing_unless_asked(station):
    assert api.load_station(station("# The camera: http://viewer:viewer@camera.invalid")).settings.notify is None
    with pytest.raises(InputError, match="Did you mean 'notify'") as refused:
        api.load_station(station(f"notfy: {{to: 'slack://{SECRET}'}}"))
    assert SECRET not in str(refused.value)
    assert api.load_station().settings.notify is None
    text = (
        "notify:\n  to: duty, Duty, lab chat\n  events: [Fault]\n  daily_at: 7:30\n# See https://maker.invalid/manual"
    )
    wanted = api.load_station(station(text, ("daq: {driver: sim", "daq: {port: 'socket://127.0.0.1:9', driver: sim")))
    assert dict(wanted.settings.notify) == {"to": ("Duty", "lab chat"), "events": ("fault",), "daily_at": time(7, 30)}
    for text, cause in (
        ("{to: a, events: [falt]}", "'fault'"),
        ("{to: a, daily_at: 8 am}", "23:59"),
        ("{to: []}", "list"),
    ):
        with pytest.raises(InputError, match=cause):
            api.load_station(station(f"notify: {text}"))


def test_a_recipient_that_cannot_be_notified_is_reported_before_any_load(cli, hook, station, tmp_path, monkeypatch):
    program, out = write_program(tmp_path, "{load: 500 N, cycles: 1}"), tmp_path / "r.h5"
    options = "--station", station("notify: {to: [chat, stores]}")
    campaign = api.plan_campaign(DATA / "format-1" / "campaign" / "campaign.yaml", tmp_path / "study").folder
    for command in (["check", program], ["run", program, "--out", out], ["campaign", "run", campaign]):
        reply = cli(*command, *options)
        assert reply.code == 2 and "line 16: you have no recipient called 'stores'" in reply.err
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match="pip install"):
        rig.run(program, out, station=station("notify: {to: chat}"))
    assert not out.exists()


def test_a_hung_server_holds_up_neither_the_run_nor_other_recipients(cli, mail, hook, station, tmp_path):
    name = "Frame <b>1</b> *ü* @everyone"
    text = f'name: "{name}\\nBcc: x@lab.invalid"\nnotify: {{to: [chat, duty]}}'
    short_lvdt = station(text, ("name: Simulator\n", ""), ("sequence_effect: 0", "rough: true, mishap: out-of-travel"))
    hook.answering.clear()
    run = rig.run(
        write_program(tmp_path, "{stress: 40 psi, until: fracture}"),
        tmp_path / "r.h5",
        station=short_lvdt,
        seed=1,
        speed="max",
    )
    wait_for(lambda: hook.asked and len(mail.got) == 2)
    assert (rig.verify(run.path), locks.is_owned(run.path), hook.got) == (None, False, [])
    with locks.own_device(api.load_station(short_lvdt).document.text, "free"):
        hook.answering.set()
    wait_for(lambda: len(hook.got) == 2)
    assert [title.partition("T1 ")[2] for title in hook.titles] == [
        "has an LVDT near the end of its travel",
        "was stopped by a FAULT",
    ]
    assert mail.subjects == hook.titles and all(title.startswith("SIMULATED Frame") for title in hook.titles)
    assert not set("<*@\n") & set(hook.titles[0]) and mail.got[1]["bcc"] is None
    body = mail.got[1].get_body(["plain"]).get_content()
    assert run.record.reason in body and name.replace("@", "@\u200b") in body and "fatigue-rig resume" in body
    assert files_with_the_secret(home(), tmp_path) == ["recipients.json"]


def test_a_detached_engine_tells_of_a_pause_shows_a_failure_and_is_missed_when_it_dies(hook, station, tmp_path):
    path, hook.status = tmp_path / "r.h5", 503
    plan = make_plan("{stress: 8 psi, until: fracture}", "limits: [{watch: load, above: 300 N, action: pause}]")
    views = client.launch(api.Job(path, plan, api.load_station(station("notify: {to: chat}")), 1, 20))
    pid = next(views)["engine_pid"]
    try:
        notices = wait_for(lambda: client.status(path)["notices"])
        assert "could not be sent to 'chat'" in notices[0] and "tried again" in notices[0]
        hook.status = 200
    finally:
        kill_engine(path, pid)
    wait_for(lambda: len(hook.got) == 2)
    assert [title.partition("T1 ")[2] for title in hook.titles] == ["is paused", "has lost its engine"]
    assert "went above 300 N" in hook.got[0]["message"]
    assert files_with_the_secret(home(), tmp_path) == ["recipients.json"]


def test_a_resumed_run_sends_what_was_chosen_and_is_not_held_up_by_a_lost_recipient(hook, tmp_path):
    notify = ("simulator:", "notify: {to: [chat, gone], events: [fracture]}\nsimulator:")
    blocks, extra = "{stress: 60 psi, until: fracture}", "limits: [{watch: horizontal, above: 0.02 mm, action: stop}]"
    stopped = simulate(tmp_path / "r.h5", blocks, extra, station=[notify])
    assert "no recipient called 'gone'" in " ".join(api.resume_briefing(stopped))
    run = rig.resume(stopped.path, speed="max")
    assert wait_for(lambda: hook.titles) == ["SIMULATED Simulator: specimen T1 has fractured"]
    assert "no recipient called 'gone'" in events(run, "unsent")[0].message


def deliver(*messages, ended=True, events=("fault",)):
    """Start a messenger in a thread. Return the thread, and the list that collects what it reports."""
    settings = {"to": ["chat"], "events": events, "subject": asdict(SUBJECT)}
    items = [settings, *map(asdict, messages)]
    if ended:
        items.append(None)
    lines = [json.dumps(item).encode() + b"\n" for item in items]
    reports = []
    thread = threading.Thread(
        target=messenger.deliver, args=(lines, lambda *report: reports.append(report)), daemon=True
    )
    thread.start()
    return thread, reports


def test_a_message_is_tried_until_it_goes_and_a_stale_daily_one_is_dropped(hook, monkeypatch):
    monkeypatch.setattr(messenger, "FIRST_RETRY_SECONDS", 0.01)
    hook.status = 503
    thread, reports = deliver(SUBJECT.message("daily", "is still running"), SUBJECT.message("fracture", "broke"))
    wait_for(lambda: len(hook.asked) > 3)
    hook.status = 200
    thread.join(60)
    assert hook.titles == ["Frame 1: specimen T1 broke"]
    assert [kind for kind, _ in reports] == ["unsent", "unsent", "sent late"] and api.last_failure("chat") is None


def test_a_message_is_given_up_in_the_end(hook, monkeypatch):
    monkeypatch.setattr(messenger, "FIRST_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(messenger, "GIVE_UP_SECONDS", 0.05)
    hook.status = 503
    thread, reports = deliver(SUBJECT.message("fracture", "broke"), ended=False, events=["fracture"])
    thread.join(60)
    assert "not be tried again" in reports[-1][1] and "broke" in api.last_failure("chat")
    assert {message["title"] for message in hook.asked} == {"Frame 1: specimen T1 broke"}


def test_markup_stays_text_in_a_mail_of_html(mail):
    assert delivery.send(f"{mail.url}&format=html", SUBJECT.message("pause", "is paused", "<img src=x> & co")) is None
    assert "&lt;img" in mail.got[0].get_body(["html"]).get_content()


def test_the_daily_message_comes_once_a_day_and_says_only_what_is_so():
    news = News(SUBJECT, SI, True, time(8), EVENING)
    moments = [EVENING + timedelta(minutes=20 * step) for step in range(200)]
    sent = [(now, message) for now in moments for message in news.scheduled(now, CYCLING)]
    assert [now for now, _ in sent] == [datetime(2026, 3, day, 8) for day in (3, 4, 5)]
    assert sent[0][1].title == "Frame 1: specimen T1 is still running"
    assert all(part in sent[0][1].body for part in ("Cycle 43200", "850 N", "0.25 mm", "come at 2026-03-04 08:00"))
    for day, change, headline in (
        (10, {"phase": "paused"}, "but paused"),
        (11, {"silent_for": 600}, "no sample for 10"),
    ):
        (message,) = news.scheduled(datetime(2026, 3, day, 9), CYCLING | change)
        assert headline in message.title


def test_a_flurry_of_pauses_is_one_message_but_one_that_lasts_is_not_missed():
    news, sent = News(SUBJECT, SI, True, time(8), EVENING), []
    for minute, kind in enumerate(["pause", "resume", "pause", "resume", "pause", *["note"] * 60]):
        assert not list(news.of_event(Event(0, minute, kind, f"In minute {minute}.")))
        sent += [
            (minute, one.body.partition("\n")[0])
            for one in news.scheduled(EVENING + timedelta(minutes=minute), CYCLING)
        ]
    assert sent == [(0, "In minute 0."), (15, "In minute 4.")]
    for kind in ("resume", "limit", "pause"):
        list(news.of_event(Event(0, 99, kind, f"The {kind}.")))
    assert "The limit." in next(news.scheduled(EVENING + timedelta(minutes=16), CYCLING)).body


@pytest.mark.parametrize(
    ("ending", "kind", "said"),
    [
        (Ending("failed", "Half its stiffness."), "fracture", "failure criterion"),
        (Ending("runout", "It ran out."), "ending", "has run out"),
        (Ending("stopped", "By hand.", outcome="unsure"), "ending", "may have broken"),
        (Ending("completed", "Done.", ("It is stuck.",), interlock_failed=True), "fault", "press its emergency stop"),
    ],
)
def test_every_ending_has_its_message(ending, kind, said):
    message = News(SUBJECT, SI, True, time(8), EVENING).of_ending(ending, 12)
    assert message.kind == kind and said in message.title + message.body and ending.reason in message.body

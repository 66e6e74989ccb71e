"""How warnings and notes reach people: in their terms, the serious ones first, and each one once."""

import json
import re

import pytest

import analysis
from analysis import InputError, TableOptions
from analysis.message_lists import merged
from analysis.messages import Message, note, warning
from analysis.report.html import Report, render
from analysis.report.text_table import Section

LIVES = "stress_psi,cycles,mix\n16,8100,é\n16,9350,é\n32,570,é\n32,615,é\n12,50000,é\n12,50000,é\n"
NOISY = warning("gauge.noisy", "The gauge is noisy.")
ASSUMED = note("strip.assumed", "The strip's width is assumed.")


@pytest.fixture
def table(tmp_path):
    """A table whose encoding is guessed, which is a note, and whose run-outs are not marked, which is a warning."""
    path = tmp_path / "lives.csv"
    path.write_bytes(LIVES.encode("cp1252"))
    return path


def test_python_gets_messages_with_advice_that_works(table):
    result = analysis.sn(table)
    first, *_, last = result.messages
    assert (first.code, first.severity, first.values["cycles"]) == ("lives.unmarked-runouts", "warning", 50000)
    assert (last.code, last.severity, last.values["place"]) == ("file.encoding-guessed", "note", str(table))
    assert sorted(result.warnings) == sorted(result.messages)
    assert "messages" not in result.tables()
    assert re.search("<b>Warning:</b> 2 failures.*Note: .*not UTF-8", result._repr_html_())

    options = eval(re.search(r"TableOptions\(.*\)", first)[0])
    assert first.code not in [message.code for message in analysis.sn(analysis.read_lives(table, options)).messages]


def test_the_command_line_gets_flags_in_its_text_and_in_its_json(cli, table):
    reply = cli("sn", table, "--json")
    assert re.search(r"\nWarning: 2 failures.*give --runout-at 50000\.\n(.*\n)*Note: .*--encoding NAME", reply.err)
    assert "TableOptions" not in reply.out + reply.err
    first = reply.json["messages"][0]
    assert list(first) == ["code", "severity", "text", "values"]
    assert first["text"].endswith("--runout-at 50000.")
    assert sorted(message["text"] for message in reply.json["messages"]) == sorted(reply.json["warnings"])


def test_an_error_stays_out_of_the_json(cli, tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("stress_psi;cycles\n1,250;40\n")
    reply = cli("sn", path, "--json")
    assert (reply.code, reply.out) == (2, "")
    assert reply.err.endswith("Say which with --decimal point or --decimal comma.\n")
    with pytest.raises(InputError) as refused:
        analysis.read_lives(path)
    assert (refused.value.code, refused.value.line) == ("cell.ambiguous-decimal-mark", 2)
    assert refused.value.values["cell"] == "1,250"


def test_a_caller_can_still_word_the_advice(table):
    lives = analysis.read_lives(table, TableOptions(spell=lambda option, value: f"<{option} {value}>"))
    assert lives.warnings[0].endswith("give <encoding NAME>.")


@pytest.mark.parametrize("name", ["report.html", "export.csv"])
def test_a_customer_gets_neither_flags_nor_python(cli, table, tmp_path, name):
    command = name.partition(".")[0]
    assert cli(command, table, "--out", tmp_path / name).code == 0
    text = (tmp_path / name).read_text("utf-8")
    assert text.count("give a run-out limit of 50000 cycles.") == 1
    assert not re.search("TableOptions|--runout-at|--encoding", text)


def test_a_warning_that_files_share_is_printed_once(cli, tmp_path):
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    rows = "".join(f"{cycle},{cycle / 100},é\n" for cycle in range(1, 40))
    for path in paths:
        path.write_bytes(f"cycle,horizontal (mm),remark\n{rows}".encode("cp1252"))
    reply = cli("analyze", *paths, "--json")
    (line,) = [line for line in reply.err.splitlines() if "not UTF-8" in line]
    assert line.startswith(f"Note: {paths[0]}; {paths[1]}: not UTF-8")
    for result in map(json.loads, reply.out.splitlines()):
        assert "file.encoding-guessed" in [message["code"] for message in result["messages"]]


def test_repeats_are_merged_and_lose_no_place():
    texts = [ASSUMED, NOISY.at("a.csv", 3), NOISY.at("a.csv", 7), NOISY.at("b.csv"), ASSUMED, "An old text."]
    shown = merged(texts)
    assert shown == ("a.csv, lines 3, 7; b.csv: The gauge is noisy.", "An old text.", ASSUMED)
    assert Message.from_stored(json.loads(json.dumps(shown[0].to_stored()))).places == shown[0].places


def test_a_report_shows_a_shared_message_once_with_its_specimens():
    cracked = warning("specimen.cracked", "It was cracked.")
    overview = [NOISY.about("Specimen 1"), NOISY.about("Specimen 3"), cracked.about("Specimen 2")]
    sections = [
        Section("The set"),
        Section("Criteria", warnings=overview),
        Section("Specimen 1", warnings=[ASSUMED, NOISY]),
        Section("Specimen 2", warnings=[ASSUMED, cracked]),
        Section("Specimen 3", warnings=[NOISY]),
    ]
    report = Report("Study", "", False, sections, ["It lasted."])
    assert [list(section.warnings) for section in report.sections] == [
        [f"Specimen 1, Specimen 3: {NOISY}", f"Specimen 1, Specimen 2: {ASSUMED}"],
        [],
        [],
        [f"Specimen 2: {cracked}"],
        [],
    ]
    assert [section.more_warnings_in for section in report.sections[2:]] == ["The set", "", "The set"]
    page = render(report)
    assert "Read it with the 2 warnings below." in page
    assert page.count(NOISY) == 1
    assert '<ul class="notes"><li>Note: Specimen 1, Specimen 2: ' in page


def test_many_trivial_notes_do_not_hide_that_there_is_a_warning(tmp_path):
    path = tmp_path / "lives.csv"
    comments = "".join(f"# comment {number}\n" for number in range(25))
    path.write_text(f"id,stress_psi,cycles\nA,16,8100\n{comments}B,32,570\n")
    assert analysis.read_lives(path).warnings[-1].severity == "note"
    path.write_text(f"id,stress_psi,cycles\nA,16,8100\n{comments}C,-,-\nB,32,570\n")
    count = analysis.read_lives(path).warnings[-1]
    assert (count.severity, count.values["count"]) == ("warning", 6)

"""Runs that a release has stored, made-up load curves, and edited copies of methods."""

import html
import json
import lzma
import re
from pathlib import Path

import numpy as np

from analysis.readers.method_file import load_method

DATA = Path(__file__).parents[1] / "data"


def stored_run(name, folder):
    folder.mkdir(exist_ok=True)
    path = folder / f"{name}.h5"
    path.write_bytes(lzma.decompress((DATA / "results" / "runs" / f"{name}.h5.xz").read_bytes()))
    return path


def copy_of(name, path, *changes):
    """Write a method's file, with each change as a pair of old and new text."""
    text = load_method(name).text
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
    return path


def load_curve(path, peak):
    """Write a triangle at 50 mm/min, with its peak in N at 3 mm and no load left at 9 mm."""
    stroke = np.linspace(0, 9, 181)
    load = np.interp(stroke, [0, 3, 9], [0, peak, 0])
    rows = [f"{mm * 60 / 50:.4f},{mm:.4f},{newtons:.3f}" for mm, newtons in zip(stroke, load, strict=True)]
    path.write_text("\n".join(["Time (s),Displacement (mm),Load (N)", *rows]))
    return path


def json_lines(reply):
    assert reply.code == 0, reply.err
    return [json.loads(line) for line in reply.out.splitlines()]


def report_text(cli, folder, *arguments):
    """Return the words of a report, without its markup and its pictures."""
    reply = cli("report", *arguments, "--out", folder / "report.html")
    assert reply.code == 0, reply.err
    markup = (folder / "report.html").read_text("utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())

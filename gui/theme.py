"""The colours and the style sheet of the light theme and the dark theme.

Most curves use Okabe and Ito's palette, which suits colour-blind readers. No state is shown by its colour alone.
A widget that paints with these colours itself has a method `apply_theme`, which is called when the theme changes.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

BLUE = "#1E90D8"
ORANGE = "#E08A00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
VERMILION = "#D55E00"
SKY_BLUE = "#56B4E9"
VIOLET = "#7A5FD0"
BROWN = "#A6761D"
GREY = "#8a94a0"
CURVE_COLOURS = (BLUE, ORANGE, PURPLE, VIOLET, BROWN, SKY_BLUE, GREY)
"""Green and vermilion are left out, because they are used for the marks that are drawn over the curves."""


class Tone(NamedTuple):
    """The pair of colours that shows a state. It is the same in both themes."""

    background: str
    text: str


TONES = {
    "idle": Tone("#66717f", "white"),  # grey: nothing is happening
    "ready": Tone("#0b66b3", "white"),  # blue: before a test
    "good": Tone("#0b7a55", "white"),  # green: running, or passed
    "wait": Tone("#f2b632", "#1a1a1a"),  # yellow: waiting, or a warning
    "over": Tone("#6a4bb8", "white"),  # violet: a test has ended normally
    "bad": Tone("#c62828", "white"),  # red: a fault or a danger
    "live": Tone("#b84a00", "white"),  # orange: the hydraulics are on
}


@dataclass(frozen=True)
class Theme:
    """The colours of one theme. `window`, `card` and `field` are backgrounds, and `faint` is for secondary text."""

    window: str
    card: str
    field: str
    line: str
    text: str
    faint: str
    accent: str
    error: str
    error_background: str
    notice_background: str
    link: str


LIGHT = Theme(
    window="#eef1f5",
    card="#ffffff",
    field="#ffffff",
    line="#cbd2db",
    text="#1b2430",
    faint="#5a6675",
    accent="#0b66b3",
    error="#b3261e",
    error_background="#fde7e4",
    notice_background="#e0eefb",
    link="#0b66b3",
)
DARK = Theme(
    window="#15191f",
    card="#1f252d",
    field="#12161b",
    line="#3b4552",
    text="#e8ecf1",
    faint="#9aa6b5",
    accent="#2379c4",
    error="#ff9d8f",
    error_background="#4a211d",
    notice_background="#17334d",
    link="#7db9f0",
)
_current = LIGHT

_STYLE_SHEET = """
QFrame#card {{ background: {card}; border: 1px solid {line}; border-radius: 8px; }}
QFrame#header {{ background: {card}; border-bottom: 1px solid {line}; }}
QMenuBar {{ background: transparent; border: none; }}
QMenu {{ background: {card}; border: 1px solid {line}; }}
QMenu::item:selected {{ background: {accent}; color: white; }}
QLabel#heading {{ font-weight: 600; font-size: 11pt; }}
QLabel#strong {{ font-weight: 600; }}
QLabel#faint, QLabel#value:disabled {{ color: {faint}; }}
QLabel#error {{ color: {error}; }}
QLabel#tag {{ font-weight: 700; border-radius: 4px; padding: 2px 7px; }}
QLabel#banner {{ background: #f5c400; color: #1a1a1a; font-weight: 700; border-radius: 4px; padding: 2px 7px; }}
QFrame#notice {{ background: {notice_background}; border: 1px solid {accent}; border-radius: 6px; }}
QFrame#notice[bad="true"] {{ background: {error_background}; border: 1px solid {error}; }}
QLineEdit {{ background: {field}; border: 1px solid {line}; border-radius: 4px; padding: 3px 5px; }}
QLineEdit:focus {{ border: 1px solid {accent}; }}
QLineEdit:disabled {{ background: {window}; }}
QLineEdit[bad="true"] {{ border: 1px solid {error}; background: {error_background}; }}
QCheckBox::indicator, QAbstractItemView::indicator {{
    width: 14px; height: 14px; border: 1px solid {faint}; border-radius: 3px; background: {field};
}}
QCheckBox::indicator:checked, QAbstractItemView::indicator:checked {{ background: {accent}; image: url("{tick}"); }}
QCheckBox::indicator:disabled {{ border-color: {line}; }}
QPushButton {{ background: {card}; border: 1px solid {line}; border-radius: 5px; padding: 5px 12px; }}
QPushButton:hover {{ border-color: {accent}; }}
QPushButton:focus {{ border: 2px solid {accent}; padding: 4px 11px; }}
QPushButton::menu-indicator {{ width: 0; }}
QPushButton#quiet {{ background: transparent; border: 1px solid transparent; color: {link}; padding: 3px 5px; }}
QPushButton#quiet:hover, QPushButton#quiet:focus {{ border-color: {accent}; }}
QPushButton#quiet:disabled {{ color: {faint}; }}
QPushButton#chip {{ padding: 0; }}
QPushButton#chip:checked {{ border: 2px solid {text}; }}
QPushButton#primary, QPushButton#live {{ background: {accent}; color: white; font-weight: 600; padding: 7px 18px; }}
QPushButton#live {{ background: {live}; }}
QPushButton#primary:focus, QPushButton#live:focus {{ border: 2px solid {text}; padding: 6px 17px; }}
QPushButton:disabled, QPushButton#primary:disabled, QPushButton#live:disabled {{
    background: {window}; color: {faint}; border-color: {line};
}}
QPushButton#stop {{ background: #c62828; color: white; border: none; }}
QPushButton#stop {{ font-size: 12pt; font-weight: 700; padding: 2px 8px; }}
QPushButton#stop:disabled {{ background: {line}; color: {faint}; }}
QTabBar::tab {{ padding: 5px 11px; color: {faint}; border-bottom: 3px solid transparent; }}
QTabBar::tab:selected {{ color: {text}; border-bottom-color: {accent}; }}
QTabBar::tab:selected:focus {{ background: {notice_background}; }}
QTabBar#pages::tab {{ font-size: 11pt; }}
QTabWidget::pane {{ border: none; }}
QScrollArea {{ border: none; background: transparent; }}
QWidget#scrolled {{ background: transparent; }}
QTextBrowser {{ border: none; background: {card}; }}
QListView, QTreeView, QTableView {{ border: 1px solid {line}; border-radius: 4px; gridline-color: {line}; }}
QHeaderView::section {{ background: {card}; border: none; border-bottom: 1px solid {line}; padding: 3px 6px; }}
QTreeView#blocks::item {{ border: 1px solid {line}; padding: 4px; margin: 1px; }}
QTreeView#blocks::item:selected {{ background: {accent}; color: white; }}
QProgressBar {{ border: 1px solid {line}; border-radius: 4px; background: {window}; text-align: center; height: 14px; }}
QProgressBar::chunk {{ background: {accent}; border-radius: 3px; }}
"""
_TONE_STYLE_SHEET = """
QLabel#tag[tone="{name}"], QFrame#alarm[tone="{name}"], QFrame#card[tone="{name}"] {{
    background: {background}; color: {text};
}}
QFrame[tone="{name}"] QLabel, QFrame[tone="{name}"] QLabel#faint {{ color: {text}; }}
"""


def current() -> Theme:
    return _current


def curve_colour(index: int) -> str:
    """Return the colour of one of several curves. The colours repeat when there are many curves."""
    return CURVE_COLOURS[index % len(CURVE_COLOURS)]


def translucent(colour: str, opacity: int) -> QColor:
    """Return a colour with an opacity from 0 to 255."""
    result = QColor(colour)
    result.setAlpha(opacity)
    return result


def apply(application: QApplication, dark: bool) -> None:
    """Make the dark theme or the light theme the current one."""
    global _current
    _current = DARK if dark else LIGHT
    style_sheet = _make_style_sheet(_current)
    if application.styleSheet() == style_sheet:
        return
    application.styleHints().setColorScheme(Qt.ColorScheme.Dark if dark else Qt.ColorScheme.Light)
    palette = _make_palette(_current)
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(style_sheet)


def _make_style_sheet(theme: Theme) -> str:
    tick_image = Path(__file__).with_name("tick.svg").as_posix()
    style_sheet = _STYLE_SHEET.format(**vars(theme), tick=tick_image, live=TONES["live"].background)
    for name, tone in TONES.items():
        style_sheet += _TONE_STYLE_SHEET.format(name=name, background=tone.background, text=tone.text)
    return style_sheet


def _make_palette(theme: Theme) -> QPalette:
    role = QPalette.ColorRole
    colours = {
        role.WindowText: theme.text,
        role.Text: theme.text,
        role.ButtonText: theme.text,
        role.ToolTipText: theme.text,
        role.Base: theme.field,
        role.ToolTipBase: theme.field,
        role.AlternateBase: theme.window,
        role.Highlight: theme.accent,
        role.Link: theme.link,
        role.HighlightedText: "#ffffff",
        role.PlaceholderText: theme.faint,
    }
    palette = QPalette(QColor(theme.card), QColor(theme.window))
    for colour_role, colour in colours.items():
        palette.setColor(colour_role, QColor(colour))
    for text_role in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, text_role, QColor(theme.faint))
    return palette

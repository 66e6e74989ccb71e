"""Light and dark themes. Curves use Okabe and Ito's colours, and no state is told by colour alone."""

from dataclasses import dataclass
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

BLUE, ORANGE, GREEN, PURPLE, VERMILION, SKY, GREY = (
    "#1E90D8", "#E08A00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#8a94a0",
)  # fmt: skip
CURVES = (BLUE, ORANGE, PURPLE, "#7A5FD0", "#A6761D", SKY, GREY)
"""Green and vermilion are kept for what is drawn over them."""
TONES = {
    "idle": ("#66717f", "white"),
    "ready": ("#0b66b3", "white"),
    "good": ("#0b7a55", "white"),
    "wait": ("#f2b632", "#1a1a1a"),
    "over": ("#6a4bb8", "white"),
    "bad": ("#c62828", "white"),
    "live": ("#b84a00", "white"),
}
"""A ground and its text, alike in both themes. `live` is for hydraulics that are on."""


@dataclass(frozen=True)
class Theme:
    window: str
    card: str
    field: str
    line: str
    text: str
    faint: str
    accent: str
    error: str
    error_ground: str
    notice_ground: str
    link: str


LIGHT = Theme(
    "#eef1f5", "#ffffff", "#ffffff", "#cbd2db", "#1b2430", "#5a6675", "#0b66b3", "#b3261e", "#fde7e4", "#e0eefb",
    "#0b66b3",
)  # fmt: skip
DARK = Theme(
    "#15191f", "#1f252d", "#12161b", "#3b4552", "#e8ecf1", "#9aa6b5", "#2379c4", "#ff9d8f", "#4a211d", "#17334d",
    "#7db9f0",
)  # fmt: skip
_current = LIGHT

_STYLE = """
QFrame#card {{ background: {card}; border: 1px solid {line}; border-radius: 8px; }}
QFrame#header {{ background: {card}; border-bottom: 1px solid {line}; }}
QMenuBar {{ background: transparent; border: none; }}
QMenu {{ background: {card}; border: 1px solid {line}; }}
QMenu::item:selected {{ background: {accent}; color: white; }}
QLabel#heading {{ font-weight: 600; font-size: 11pt; }}
QLabel#strong {{ font-weight: 600; }}
QLabel#faint, QLabel#figure:disabled {{ color: {faint}; }}
QLabel#error {{ color: {error}; }}
QLabel#tag {{ font-weight: 700; border-radius: 4px; padding: 2px 7px; }}
QLabel#banner {{ background: #f5c400; color: #1a1a1a; font-weight: 700; border-radius: 4px; padding: 2px 7px; }}
QFrame#notice {{ background: {notice_ground}; border: 1px solid {accent}; border-radius: 6px; }}
QFrame#notice[bad="true"] {{ background: {error_ground}; border: 1px solid {error}; }}
QLineEdit {{ background: {field}; border: 1px solid {line}; border-radius: 4px; padding: 3px 5px; }}
QLineEdit:focus {{ border: 1px solid {accent}; }}
QLineEdit:disabled {{ background: {window}; }}
QLineEdit[bad="true"] {{ border: 1px solid {error}; background: {error_ground}; }}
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
QTabBar::tab:selected:focus {{ background: {notice_ground}; }}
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
_TONE = """
QLabel#tag[tone="{0}"], QFrame#alarm[tone="{0}"], QFrame#card[tone="{0}"] {{ background: {1}; color: {2}; }}
QFrame[tone="{0}"] QLabel, QFrame[tone="{0}"] QLabel#faint {{ color: {2}; }}
"""


def current() -> Theme:
    return _current


def apply(application: QApplication, dark: bool) -> None:
    global _current
    theme = _current = DARK if dark else LIGHT
    tones = "".join(_TONE.format(name, *colours) for name, colours in TONES.items())
    tick = Path(__file__).with_name("tick.svg").as_posix()
    style = _STYLE.format(**vars(theme), tick=tick, live=TONES["live"][0]) + tones
    if application.styleSheet() == style:
        return
    application.styleHints().setColorScheme(Qt.ColorScheme.Dark if dark else Qt.ColorScheme.Light)
    palette, role = QPalette(QColor(theme.card), QColor(theme.window)), QPalette.ColorRole
    for colour, roles in (
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.field, (role.Base, role.ToolTipBase)),
        (theme.window, (role.AlternateBase,)),
        (theme.accent, (role.Highlight,)),
        (theme.link, (role.Link,)),
        ("#ffffff", (role.HighlightedText,)),
        (theme.faint, (role.PlaceholderText,)),
    ):
        for one in roles:
            palette.setColor(one, QColor(colour))
    for one in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.faint))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(style)

"""Light and dark themes. Curves use Okabe and Ito's colours, and no state is told by colour alone."""

from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

CURVES = ("#1E90D8", "#E08A00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#999999")
BLUE, ORANGE, GREEN, PURPLE, VERMILION = CURVES[:5]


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


LIGHT = Theme(
    "#eef1f5", "#ffffff", "#ffffff", "#cbd2db", "#1b2430", "#5a6675", "#0b66b3", "#b3261e", "#fde7e4", "#e0eefb"
)
DARK = Theme(
    "#15191f", "#1f252d", "#12161b", "#3b4552", "#e8ecf1", "#9aa6b5", "#2379c4", "#ff9d8f", "#4a211d", "#17334d"
)
_current = LIGHT

_STYLE = """
QFrame#card {{ background: {card}; border: 1px solid {line}; border-radius: 8px; }}
QFrame#header {{ background: {card}; border-bottom: 1px solid {line}; }}
QLabel#heading {{ font-weight: 600; font-size: 11pt; }}
QLabel#faint, QLabel#figure:disabled {{ color: {faint}; }}
QLabel#figure {{ font-size: 22pt; font-weight: 600; }}
QLabel#error {{ color: {error}; }}
QLabel#banner {{ background: #f5c400; color: #1a1a1a; font-weight: 700; font-size: 11pt; padding: 5px; }}
QFrame#notice {{ background: {notice_ground}; border: 1px solid {accent}; border-radius: 6px; }}
QFrame#notice[bad="true"] {{ background: {error_ground}; border: 2px solid {error}; }}
QLineEdit {{ background: {field}; border: 1px solid {line}; border-radius: 4px; padding: 3px 5px; }}
QLineEdit:focus {{ border: 1px solid {accent}; }}
QLineEdit[bad="true"] {{ border: 1px solid {error}; background: {error_ground}; }}
QPushButton {{ background: {card}; border: 1px solid {line}; border-radius: 5px; padding: 5px 12px; }}
QPushButton:hover {{ border-color: {accent}; }}
QPushButton:focus {{ border: 2px solid {accent}; padding: 4px 11px; }}
QPushButton#primary {{ background: {accent}; color: white; font-weight: 600; padding: 8px 20px; }}
QPushButton#primary:focus {{ border: 2px solid {text}; padding: 7px 19px; }}
QPushButton:disabled, QPushButton#primary:disabled {{ background: {window}; color: {faint}; border-color: {line}; }}
QPushButton#stop {{ background: #c62828; color: white; border: none; }}
QPushButton#stop {{ font-size: 14pt; font-weight: 700; padding: 6px 26px; }}
QPushButton#stop:disabled {{ background: {line}; color: {faint}; }}
QTabBar#pages::tab {{ padding: 10px 20px; font-size: 11pt; color: {faint}; border-bottom: 3px solid transparent; }}
QTabBar#pages::tab:selected {{ color: {text}; border-bottom-color: {accent}; }}
QTabBar#pages::tab:focus {{ text-decoration: underline; }}
QScrollArea {{ border: none; background: transparent; }}
QTextBrowser {{ border: none; }}
QListWidget, QTreeWidget, QTableWidget {{ border: 1px solid {line}; border-radius: 4px; }}
QProgressBar {{ border: 1px solid {line}; border-radius: 4px; background: {window}; text-align: center; height: 14px; }}
QProgressBar::chunk {{ background: {accent}; border-radius: 3px; }}
"""


def current() -> Theme:
    return _current


def apply(application: QApplication, dark: bool) -> None:
    global _current
    theme = _current = DARK if dark else LIGHT
    palette, role = QPalette(QColor(theme.card), QColor(theme.window)), QPalette.ColorRole
    for colour, roles in (
        (theme.text, (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)),
        (theme.field, (role.Base, role.ToolTipBase)),
        (theme.window, (role.AlternateBase,)),
        (theme.accent, (role.Highlight, role.Link)),
        ("#ffffff", (role.HighlightedText,)),
        (theme.faint, (role.PlaceholderText,)),
    ):
        for one in roles:
            palette.setColor(one, QColor(colour))
    for one in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(theme.faint))
    application.setStyle("Fusion")
    application.setPalette(palette)
    application.setStyleSheet(_STYLE.format(**vars(theme)))

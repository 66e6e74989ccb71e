"""The Seat page: live sensors, the preload and the zero, before the first pulse."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from analysis.units import SI
from gui.live.session import Session
from gui.parts.basics import STRETCH, Notice, Tile, button, card, column, label, row
from gui.parts.sheets import SheetView

_SENSORS = {
    "load": ("Load", "force"),
    "horizontal": ("Horizontal LVDT", "length"),
    "horizontal_2": ("Second horizontal LVDT", "length"),
    "vertical": ("Vertical LVDT", "length"),
    "temperature": ("Temperature", "temperature"),
}
_SHORT_TRAVEL = 0.5
_ADVICE = {
    "": "Starting the engine…",
    "preparing": "Connecting to the instruments…",
    "ready": "The hydraulics are off. Place the specimen, and set each LVDT so that most of its travel is left.",
    "soaking": "Waiting for the temperature to stay within its band.",
    "seating": "Ramping to the preload. If the safety chain has tripped, reset it and bring the pressure up.",
    "preloading": "The preload is on, the LVDTs are zeroed, and creep is being recorded. Start when you are ready.",
}
BEFORE_CYCLING = tuple(_ADVICE)


class SeatPage(QWidget):
    service_wanted = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.notice, self.sheets = session, Notice(), SheetView()
        self.tiles = {name: Tile(title) for name, (title, _) in _SENSORS.items()}
        self.travel = {
            name: (QProgressBar(textVisible=False), label()) for name in _SENSORS if _SENSORS[name][1] == "length"
        }
        for name, tile in self.tiles.items():
            tile.body.setSpacing(4)
            for part in self.travel.get(name, ()):
                tile.body.addWidget(part)
            tile.body.addStretch(1)
        self.preload = button("Apply the &preload", lambda: session.request("preload"))
        self.zero = button("&Zero the LVDTs", lambda: session.request("zero"))
        self.start = button("&Start the test  →", lambda: session.request("start"), "primary")
        self.check = button("&Check the station…", lambda: self.service_wanted.emit("check"))
        self.calibrate = button("Ca&librate a sensor…", lambda: self.service_wanted.emit("calibrate"))
        station = label(
            "Both need the station to themselves, so they are off while a specimen is being seated or tested.",
            "faint",
            wrap=True,
        )
        self.setLayout(
            column(
                self.notice,
                row(*((tile, 1) for tile in self.tiles.values())),
                (
                    row(
                        (card("This test", (self.sheets, 1)), 2),
                        (card("Station", self.check, self.calibrate, station, STRETCH), 1),
                    ),
                    1,
                ),
                row(STRETCH, self.preload, self.zero, self.start),
                margin=10,
            )
        )
        self._described: object = None
        session.updated.connect(self.refresh)
        self.refresh()

    @property
    def simulated(self) -> bool | None:
        feed = self._session.feed
        return feed.view["simulated"] if feed and feed.view and self._session.live else None

    def refresh(self) -> None:
        session, feed = self._session, self._session.feed
        view = (feed.view if feed and session.live else None) or {}
        phase = session.phase if session.live else None
        early = not view.get("cycle")
        self.preload.setEnabled(phase == "ready")
        self.zero.setEnabled(phase == "preloading" and early)
        self.start.setEnabled(phase in ("ready", "soaking", "seating", "preloading") and early)
        for one in (self.check, self.calibrate):
            one.setEnabled(not session.live)
        if phase == "ready" and feed and feed.events and feed.events[-1].kind == "refused":
            self.notice.say(feed.events[-1].message, bad=True)
        elif session.stale:
            self.notice.say("No fresh readings: these figures are old.", bad=True)
        else:
            self.notice.say(
                "Fill in Set up, then press Seat the specimen."
                if phase is None
                else _ADVICE.get(phase, "The test is under way.")
            )
        plan = feed.plan if feed and session.live else None
        if plan is not self._described:
            self._described = plan
            self.sheets.show_sheets([plan.specimen_sheet(), plan.loading_sheet()] if plan else [])
        display, readings = plan.display if plan else SI, view.get("readings") or {}
        for name, tile in self.tiles.items():
            reading, kind = readings.get(name) or {}, _SENSORS[name][1]
            tile.setVisible(name in readings or name in ("load", "horizontal", "vertical"))
            shown, value = display.unit(kind), reading.get("value")
            decimals = {"in": 5, "mm": 4, "kN": 3, "kip": 3}.get(shown.symbol, 1)
            tile.show_figure(
                "–" if value is None else f"{shown.from_base(value):z.{decimals}f} {shown.symbol}", session.stale
            )
            if name in self.travel:
                (bar, text), left = self.travel[name], reading.get("travel")
                share = 0 if left is None else left / reading["range"]
                bar.setValue(round(100 * share))
                short = " Too little: reseat it." if share < _SHORT_TRAVEL and phase in BEFORE_CYCLING else ""
                text.setText(
                    "" if left is None else f"{display.show(left, 'length', 3)} of travel left ({share:.0%}).{short}"
                )

"""The site that is followed or uploaded to, and how that is going."""

from vigil.compat import TYPE_CHECKING
from vigil.ui import widgets, words
from vigil.ui.canvas import AMBER, GREEN, GREY
from vigil.ui.fonts import BODY, SMALL
from vigil.ui.screen import Screen

if TYPE_CHECKING:
    from vigil.ui.widgets import Row


class Site(Screen):
    hints = ("", "", "OK Close")

    def body(self) -> "list[Row]":
        receiver, uploader = self.receiver, self.receiver.uploader
        site = uploader or receiver.link
        if uploader:
            self.title, label, note = "Upload", "Last sent", "What waits is sent later."
            age_s = None if uploader.sent_s is None else receiver.clock.now_s() - uploader.sent_s
        else:
            self.title, label, note = "Following", "Last reading", "No bolus advice on followed data."
            age_s = receiver.age_s()
        state = site.problem_text() or ("Connecting…" if age_s is None else "✓ Working")
        return (
            widgets.paragraph(site.name, BODY)
            + [(24, widgets.pair, label, "none yet" if age_s is None else words.ago(age_s))]
            + widgets.paragraph(state, SMALL, AMBER if site.problem else GREEN)
            + [(widgets.FILL, widgets.blank)]
            + widgets.paragraph(note + " Change the site with vigil config.", SMALL, GREY)
        )

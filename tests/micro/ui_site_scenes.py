"""The screens while a site is followed or uploaded to."""

from vigil import net
from vigil.alarms import kinds
from vigil.faults import NoLink


class _Site(NoLink):
    """A follower or an uploader that is told what state to be in."""

    is_followed = True
    state, problem = "connected", ""

    def problem_text(self):
        return net.explain(self.problem)

    def is_failing(self):
        return bool(self.problem)


def site_scenes(scene):
    receiver, shell, own = scene.receiver, scene.shell, scene.receiver.link
    site = receiver.link = _Site()
    site.name, site.sent_s = "W" * 20 if scene.state == "high" else "Anna", receiver.clock.now_s() - 130
    scene.inspector.may_shorten.append("W" * 9)
    for role in ("following", "uploading"):
        for site.problem in [name for name, _ in net.PROBLEMS] + [""]:
            is_shown = site.problem in ("", "no_wifi", "refused", "no_readings")
            label = f"{role}, {site.problem or 'working'}"
            for screen in ("Site", "Home", "Alarm") if role == "following" else ("Site", "Home"):
                shell.go_home()
                if screen == "Site":
                    shell.open("site.Site")
                elif screen == "Alarm":
                    receiver.alarms.sounding = kinds.SIGNAL_LOSS if site.problem else kinds.URGENT_LOW
                scene.settle()
                if is_shown:
                    yield f"{screen}: {label}"
                receiver.alarms.sounding = kinds.NONE
        receiver.link, receiver.uploader = own, site
    receiver.uploader = None
    shell.go_home()

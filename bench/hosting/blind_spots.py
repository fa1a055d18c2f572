"""What a pre-flight that found nothing does not vouch for."""

from collections.abc import Iterator, Sequence

from bench.config.plan import Plan
from instruments.link import Link, Listener


def blind_spots(links: Sequence[Link], plan: Plan) -> Iterator[str]:
    for link in links:
        if isinstance(link.driver, Listener) and link.driver.is_silent:
            yield (
                f"Device {link.name} sleeps, so its fault codes are not known. "
                "Wake it with 'dynocell force ignition on', and look with 'dynocell check'"
            )
    if plan.file and not (plan.notice.apprise or plan.notice.command):
        yield f"{plan.file.path} sends no notice, so nobody will be told of a failure. Add [notice] if nobody stays"

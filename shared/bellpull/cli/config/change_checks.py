"""Says what `may_change` on a flow's entry allows."""

from collections.abc import Iterator

from bellpull.catalog.config import Config
from bellpull.catalog.enablement import scopes_at
from bellpull.catalog.flows import TRIAGE, catalog
from bellpull.catalog.problems import Finding, quoted

_CI_FILES = (
    "This lets {flow} change CI files, which decide what runs with the project's variables and runners. "
)
_HELD_BACK = "Its commits start no pipeline, unless `run_pipelines` is on for the project."
_AT_ONCE = "With `run_pipelines: true`, what it writes there runs before anybody has read it."
_CODE = "This lets {flow} commit changes to any file but CI files. Without this it may change no file."


def wider_changes_are_explained(config: Config) -> Iterator[Finding]:
    flows = catalog(config.flows)
    for section, scopes in (("groups", config.groups), ("projects", config.projects)):
        for path, scope in scopes.items():
            for name, entry in scope.flows.items():
                if name not in flows or not entry.enabled:
                    continue
                own = flows[name].configs()[flows[name].flow_version].may_change
                at = (section, path, "flows", name, "may_change")
                if name == TRIAGE and entry.may_change not in (None, "nothing"):
                    yield at, "This lets it do nothing more: a triage never changes files."
                elif entry.may_change == "code_and_ci" and own != "code_and_ci":
                    when = _AT_ONCE if _runs_pipelines(config, path) else _HELD_BACK
                    yield at, _CI_FILES.format(flow=quoted(name)) + when
                elif entry.may_change == "code" and own == "nothing":
                    yield at, _CODE.format(flow=quoted(name))


def _runs_pipelines(config: Config, path: str) -> bool:
    said = (scope.run_pipelines for scope in scopes_at(config.scopes, path).values())
    return next((each for each in said if each is not None), False)

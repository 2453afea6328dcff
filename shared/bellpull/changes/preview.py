"""What would become of a dry run's changes. It asks what `publishing` asks, and writes nothing."""

from functools import cached_property

from bellpull.changes import policy, proposal, skip_ci, wording
from bellpull.changes.handed_in import Changes
from bellpull.changes.placing import Placer, require_unprotected, target_of
from bellpull.changes.publishing import changes_of, checked_out_merge_request
from bellpull.disclosure import Disclosure
from bellpull.errors import Refused
from bellpull.services import Services
from bellpull.store.publications import Publication
from bellpull.store.records import Run


class ChangesPreview:
    """Takes the place of `Publisher`."""

    def __init__(self, services: Services, run: Run) -> None:
        self._services, self._run = services, run

    @cached_property
    def _changes(self) -> Changes:
        return changes_of(self._services.store, self._run)

    def publish(self) -> Publication:
        try:
            outcome = self._outcome()
        except Refused as refusal:
            outcome = wording.would_be_refused(self._run, refusal)
        return wording.with_left_out(outcome, self._changes)

    def explain(self, error: Exception) -> Publication:
        return wording.not_checked(error)

    def _outcome(self) -> Publication:
        services, run, changes = self._services, self._run, self._changes
        if not (changes.git or changes.files or changes.problem):
            return wording.NOTHING
        launch, disclosure = run.launched, Disclosure.of(services, run)
        config = services.config(launch.project.path)
        manager = services.gitlab_manager(config)
        item = checked_out_merge_request(manager, launch)
        skipped_ci = None if config.merged.run_pipelines else skip_ci.skipped_ci_for(manager, run)
        contents = policy.check(services, config, run, changes, item, disclosure)
        placer = Placer(manager, run, item, contents)
        placed = placer.off_the_branch() or placer.foreseen(skipped_ci)
        final = services.store.final_checkpoints.get(run.id)
        naming = proposal.name(disclosure, config, run, changes, final.text if final else "")
        if item and placed.separation is None:
            return wording.would_be_added(naming, item)
        require_unprotected(manager, launch.project.id, naming.branch)
        if skipped_ci:
            skipped_ci.check_merge_request()
        return wording.would_be_offered(naming, target_of(launch, item, contents), placed.separation)

"""Judging every block of a sampler against one density."""

from dataclasses import replace

import numpy as np

from samplercheck.errors import listed
from samplercheck.exactness.blame import auxiliary_state
from samplercheck.exactness.blame.charges import Context, judge_failure
from samplercheck.exactness.blame.collapsing import Records
from samplercheck.exactness.blame.coverage import exact_judgement
from samplercheck.exactness.blame.marginals import augmented
from samplercheck.exactness.block_check import BlockCheck, Examination
from samplercheck.exactness.judgement import Judgement, Status
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.readers.model_data import Data

NO_EFFECT = 1e-6  # of log odds: a latent that changes them by less is only noise to a block


class Judge:
    def __init__(self, check: BlockCheck, raw: Data, records: Records) -> None:
        self.check, self.raw, self.records = check, raw, records
        self.judgements: dict[str, Judgement] = {}
        self.latents: set[str] = set()

    def directly(self) -> dict[str, Judgement]:
        """Judge each block against the density as it stands."""
        check, examined = self.check, dict[str, Examination]()
        for name in check.pilot.blocks:
            try:
                examined[name] = self._examine(name)
            except NotCheckable as reason:
                self.judgements[name] = Judgement("unknown", str(reason), obstacle=type(reason))
        accounted = {n for n, e in examined.items() if not (e.passed or e.failed)[0].form.has_spare}
        self.latents = auxiliary_state.latents(check, accounted)
        for name in (name for name in examined if not examined[name].failed):
            self.judgements[name] = exact_judgement(check, examined[name])
        # Later blocks first, since an earlier one may rely on them.
        for name in reversed([name for name in examined if examined[name].failed]):
            try:
                context = self._context(self.latents)
                found = judge_failure(check.with_new_budget(), name, examined[name], context)
            except NotCheckable as reason:
                found = {name: Judgement("unknown", str(reason), obstacle=type(reason))}
            for block, judgement in found.items():
                if not (block in self.judgements and self.judgements[block].is_blamed):
                    self.judgements[block] = judgement
        return self.judgements

    def _examine(self, name: str) -> Examination:
        writes = self.check.pilot.blocks[name].writes
        if not writes:
            raise NotCheckable("it never moved")
        if not writes & self.check.target.keys:
            raise NotCheckable(f"it sets only {listed(sorted(writes))}, which the density lacks")
        if read := auxiliary_state.latents_read(self.check, name):
            raise NotCheckable(f"it reads {listed(read)}, which the density lacks")
        return self.check.with_new_budget().examine(name)

    def _context(self, latents: set[str], *also_exact: str) -> Context:
        exact = {name for name, one in self.judgements.items() if one.status == "exact"}
        return Context(self.check, self.raw, self.records, latents, exact.union(also_exact))

    def with_latent(self, names: list[str]) -> dict[str, Judgement]:
        """Judge these blocks against the density times that of the block which draws a latent.

        That tests the two blocks together, so a failure says only that one of them is wrong,
        unless the same latent makes another block exact.
        """
        blocks, keys = self.check.pilot.blocks, self.check.target.keys
        judged: dict[str, Judgement] = {}
        for key in sorted(self.latents):
            writers = [name for name, block in blocks.items() if key in block.writes]
            readers = [n for n in names if key in blocks[n].looked_up and blocks[n].writes & keys]
            if len(writers) != 1 or blocks[writers[0]].writes & keys:
                continue
            for name in reversed(readers):
                cleared = [n for n in readers if n in judged and judged[n].status == "exact"]
                judged[name] = self._given_latent(name, writers[0], key, cleared)
            passed = [name for name in readers if judged[name].status == "exact"]
            failed = [name for name in readers if judged[name].is_blamed]
            # A slip in the latent's density would spoil every block that depends on it.
            vouching = [n for n in passed if key in auxiliary_state.latents_read(self.check, n)]
            if vouching or (passed and passed == readers):
                reason = f"a draw of {key} that makes {listed(passed)} exact"
                judged[writers[0]] = replace(
                    judged[passed[0]], reason=reason, together=tuple(passed)
                )
                for name in (name for name in failed if judged[name].together == tuple(writers)):
                    judged[name] = replace(judged[name], status="faulty")
            elif failed:
                others = tuple(name for name in readers if name not in passed)
                judged[writers[0]] = replace(judged[failed[0]], together=others)
        return {name: one for name, one in judged.items() if one.status != "unknown"}

    def _given_latent(self, name: str, writer: str, key: str, cleared: list[str]) -> Judgement:
        check = self.check.with_new_budget()
        try:
            joint = check.against(augmented(check, writer, key))
            examination = joint.examine(name)
            if not (example := examination.counterexample):
                return replace(exact_judgement(joint, examination), together=(writer,))
            logs = [
                [target.log_p(x, examination.failed[0].state) for x in example.points]
                for target in (joint.target, check.target)
            ]
            if np.ptp(np.diff(logs, axis=0)) < NO_EFFECT:
                raise NotCheckable(f"{key} is only noise to it")
            context = self._context(self.latents - {key}, writer, *cleared)
            judgement = judge_failure(joint, name, examination, replace(context, given={key}))[name]
        except (NotCheckable, KeyError) as reason:
            return Judgement("unknown", str(reason))
        status: Status = "suspect" if judgement.is_blamed else judgement.status
        return replace(judgement, status=status, together=(writer, *judgement.together))

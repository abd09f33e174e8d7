"""A study's cells: each pair of a variant and a policy, validated before anything runs."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._errors import InputError
from .._messages import choices, dotted, listing, shown
from .._policies import make_planner
from .._scenario import Scenario, check_single_plan, load, override
from .._scenario.schema import COMPONENTS
from .._scenario.size_limits import MAX_PROBLEMS
from .._scenario.toml_parsing import split_key
from .._simulation import is_random
from . import user_policies
from .investments import year_share
from .study_file import StudyFile, StudySource, gathering, is_study_key, read_file
from .sweeps import StudyOption
from .tasks import BUILD
from .user_policies import UserPolicy

# Components × steps. One plan of a larger run can take longer than the run itself.
REGRET_UNASKED = 250_000


@dataclass(frozen=True, kw_only=True)
class StudyCase:
    variant: StudyOption
    policy: StudyOption
    code: UserPolicy | None
    settings: dict[str, Any]  # the resolved [policy] table
    kind: str
    random: bool  # whether replications can differ
    bound: bool  # whether each run also gets its perfect-foresight bound
    is_dynamic: bool  # the model of its pipes
    inputs: str  # a hash of the scenario and its data
    fingerprint: str  # ... and of all else that decides a run, but for the replication

    @property
    def names(self) -> tuple[str, str]:
        return self.variant.name, self.policy.name

    @property
    def is_repeatable(self) -> bool:
        """Whether all replications are alike. These two kinds of policy may draw samples."""
        return not self.random and self.kind not in ("stochastic", "code")


@dataclass(kw_only=True)
class Design:
    """A study that is ready to run. It keeps one scenario, and builds each cell's on demand."""

    file: StudyFile
    base: Scenario
    cells: list[StudyCase] = field(default_factory=list)  # policies vary fastest
    documents: dict[str, dict[str, Any]] = field(default_factory=dict)  # by variant
    investments: dict[str, dict[str, Any]] = field(default_factory=dict)  # terms, by variant
    currency: str = ""
    hashes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.file.name or self.base.name

    def scenario(self, cell: StudyCase) -> Scenario:
        scenario = self.with_policy(self.with_variant(cell.variant), cell.policy)
        if _inputs(scenario) != cell.inputs:
            raise InputError(
                f"{cell.variant.origin}: a file that it reads changed while the study ran; "
                "start the study again"
            )
        return scenario

    def with_variant(self, variant: StudyOption) -> Scenario:
        return self._changed(self.base, variant.overrides(), variant.origin)

    def with_policy(self, scenario: Scenario, policy: StudyOption) -> Scenario:
        overrides = policy.overrides("policy")
        for key in user_policies.KEYS:
            overrides.pop(f"policy.{key}", None)
        return self._changed(scenario, overrides, policy.origin)

    def _changed(self, scenario: Scenario, overrides: dict[str, Any], origin: str) -> Scenario:
        if not overrides:
            return scenario
        try:
            return override(scenario, overrides, origin=origin, folder=self.file.folder)
        except InputError as error:
            # A change can make a key in the scenario's own file invalid.
            raise InputError(
                *(text if origin in text else f"{origin}: {text}" for text in error.problems)
            ) from None

    def cell(self, variant: str, policy: str) -> StudyCase:
        for name, options, noun in (
            (variant, self.file.variants, "variant"),
            (policy, self.file.policies, "policy"),
        ):
            if name not in (known := [choice.name for choice in options]):
                hint = choices(name, known, "add it")
                raise InputError(f"{self.file.origin}: has no {noun} {shown(name)}; {hint}")
        return next(cell for cell in self.cells if cell.names == (variant, policy))


def read_study(
    source: StudySource,
    *,
    allow_code: bool = False,
    overrides: Mapping[str, Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Design:
    """Read a study, and build every cell once. Raise InputError with all that is wrong.

    `overrides` has dotted keys of the study, or of its scenario before any variant.
    `progress` is called with the cells that are built and the cells in all.
    """
    own = {key: value for key, value in (overrides or {}).items() if is_study_key(key)}
    others = {key: value for key, value in (overrides or {}).items() if key not in own}
    file = read_file(source, own)
    if isinstance(file.scenario, Scenario):
        base = file.scenario.replace(others) if others else file.scenario
    else:
        base = load(file.scenario, others)
    design = Design(file=file, base=base, hashes=dict(file.hashes))
    design.warnings += _replaced(file, others)
    problems = list(_clashes(file))
    codes: dict[str, UserPolicy | None] = {}
    for policy in file.policies:
        with gathering(problems):
            code = user_policies.user_policy(policy.keys, policy.origin, file.folder, allow_code)
            codes[policy.name] = code
    currencies, spans, hours = set(), set(), {}
    for variant in file.variants:
        if len(problems) > MAX_PROBLEMS:
            break
        with gathering(problems):
            varied = design.with_variant(variant)
            design.documents[variant.name] = varied.to_dict()
            currencies.add(varied.currency)
            spans.add((varied.times[0], len(varied.times), varied._details.step))
            hours[variant.name] = round(len(varied.times) * varied._details.step, 6)
            random = is_random(varied)
            for policy in file.policies:
                with gathering(problems):
                    _add_cell(design, varied, variant, policy, codes.get(policy.name), random)
                if progress:
                    progress(len(design.cells), len(file.variants) * len(file.policies))
    for one in file.investments:
        if hours.keys() >= {one.variant.name, one.against.name}:
            with gathering(problems):
                terms = one.terms(design.documents) | {"run_years": year_share(one, hours)}
                design.investments[one.variant.name] = terms
                design.warnings += one.warnings(design.documents)
    if len(currencies) > 1:
        problems.append(f"{file.origin}: variants: differ in `currency`; give them all the same")
    if problems:
        raise InputError(*dict.fromkeys(problems))
    design.currency = currencies.pop()
    design.warnings = list(dict.fromkeys([*design.warnings, *_remarks(design, len(spans) > 1)]))
    return design


def _add_cell(
    design: Design,
    varied: Scenario,
    variant: StudyOption,
    policy: StudyOption,
    code: UserPolicy | None,
    random: bool,
) -> None:
    scenario = design.with_policy(varied, policy)
    settings, problem = scenario._details.policy, scenario.problem
    kind = "code" if code else settings.kind
    bound = design.file.regret
    if bound is None:
        size = sum(len(getattr(problem, section)) for section in COMPONENTS) * len(scenario.times)
        bound = size <= REGRET_UNASKED
    is_dynamic = scenario._details.network.model == "dynamic"
    bound = bound and not is_dynamic  # no plan bounds the cost of real water
    try:
        if bound or kind == "perfect_foresight":
            check_single_plan(scenario)
        if kind in ("rolling", "perfect_foresight") and settings.method != "newton":
            make_planner(problem, settings)  # the paper's methods suit only some systems
    except InputError as error:
        where = f"{variant.origin}, with policy {shown(policy.name)}"
        raise InputError(*(f"{where}: {text}" for text in error.problems)) from None
    inputs = _inputs(scenario)
    decisive = [BUILD, inputs, code and code.fingerprint, design.file.seed, bound]
    cell = StudyCase(
        variant=variant,
        policy=policy,
        code=code,
        settings=dict(scenario._details.document.get("policy", {})),
        kind=kind,
        random=random,
        bound=bound,
        is_dynamic=is_dynamic,
        inputs=inputs,
        fingerprint=_digest([*decisive, variant.name, policy.name])[:24],
    )
    design.cells.append(cell)
    design.hashes |= {**scenario._details.input_hashes, **(code.hashes if code else {})}
    design.warnings += [text for text in scenario.warnings if text not in design.warnings]


def _clashes(file: StudyFile) -> Iterator[str]:
    """A policy is applied after a variant, and would silently undo its `policy` keys."""
    varied = {
        path[1:]: variant.origin
        for variant in reversed(file.variants)
        for path in variant.point
        if path[0] == "policy"
    }
    for policy in file.policies:
        for path in policy.paths():
            if path in varied:
                yield (
                    f"{policy.origin}: {dotted(path)}: would undo the sweep of policy."
                    f"{dotted(path)}; leave it out here, or sweep it under [policies.NAME.sweep]"
                )


def _replaced(file: StudyFile, overrides: Mapping[str, Any]) -> Iterator[str]:
    """Variants and policies come after `--set`, so they undo it where they set the same key."""
    for key in map(split_key, overrides):
        for noun, options, section in (
            ("variant", file.variants, ()),
            ("policy", file.policies, ("policy",)),
        ):
            groups = dict.fromkeys(
                shown(option.group)
                for option in options
                for path in option.paths()
                if all(a == b for a, b in zip(key, (*section, *path), strict=False))
            )
            if groups:
                yield f"--set: {dotted(key)}: is replaced in {noun} {listing(groups)}"


def _remarks(design: Design, times_differ: bool) -> Iterator[str]:
    file = design.file
    settled = {path: policy for policy in file.policies for path in policy.paths()}
    for variant in file.variants:
        for path in variant.paths():
            if path[0] == "policy" and (policy := settled.get(path[1:])):
                key = f"{variant.origin}: {dotted(path)}"
                yield f"{key}: is replaced by policy {shown(policy.group)}"
    if times_differ:
        yield (
            f"{file.origin}: the variants differ in [time], so they do not meet the same demand "
            "at the same hours"
        )
    if file.replications > 1 and not any(cell.random for cell in design.cells):
        yield (
            f"{file.origin}: replications: nothing in the scenario is random, so all "
            f"{file.replications:,} are alike; one is enough"
        )
    if file.regret and any(cell.is_dynamic for cell in design.cells):
        yield (
            f'{file.origin}: regret is left out where network.model is "dynamic", as no plan '
            "gives a lower bound on the cost there; compare with the policy perfect_foresight"
        )
    if file.regret is None and not all(cell.bound or cell.is_dynamic for cell in design.cells):
        yield (
            f"{file.origin}: regret is left out, as one plan of so large a run is slow; "
            "set regret = true to have it, or regret = false"
        )


def _inputs(scenario: Scenario) -> str:
    """Hash what a scenario says and the data that it reads, wherever the files lie."""
    hashes = scenario._details.input_hashes

    def without_paths(data: Any) -> Any:
        if isinstance(data, Mapping):
            return {key: without_paths(value) for key, value in data.items()}
        if isinstance(data, list):
            return [without_paths(value) for value in data]
        return hashes.get(data, data) if isinstance(data, str) else data

    return _digest(without_paths(scenario._details.document))


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, default=repr).encode()).hexdigest()
